//! Vulkan's instructions. What each may be qualified with follows the Vulkan specification's
//! appendix "Memory Model", and Khronos's Alloy model of it.

use super::LEVELS;
use crate::dialects::litmus::assembly::Operand;
use crate::dialects::litmus::barriers::mismatched;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::shader::{self, Mnemonic, OPERATIONS};
use crate::program::{Barrier, Expr, Mark, Op, Type, marks};
use crate::support::error::Result;

type Tags = Vec<&'static str>;

const STEMS: [&str; 7] = ["ld", "st", "rmw", "membar", "cbar", "avdevice", "visdevice"];
pub const CLASSES: [(&str, &str); 4] =
    [("sc0", "SC0"), ("sc1", "SC1"), ("sc2", "SC2"), ("sc3", "SC3")];
pub const SEMANTICS: [(&str, &str); 4] =
    [("semsc0", "SEMSC0"), ("semsc1", "SEMSC1"), ("semsc2", "SEMSC2"), ("semsc3", "SEMSC3")];
/// Whether each acquires, and whether it releases.
const ORDERS: [(&str, [bool; 2]); 3] =
    [("acq", [true, false]), ("rel", [false, true]), ("acq_rel", [true, true])];

fn scopes() -> [(&'static str, &'static str); 4] {
    LEVELS.map(|level| (level.name, level.tag))
}

/// What `mnemonic` must have one of.
fn required(
    b: &Builder,
    mnemonic: &mut Mnemonic,
    what: &str,
    table: &[(&'static str, &'static str)],
) -> Result<&'static str> {
    Ok(mnemonic.one_of(b, table)?.ok_or_else(|| mnemonic.lacks(b, what, table))?.1)
}

/// The tags of the acquire and those of the release. Each is empty if there is none.
fn semantics(
    b: &Builder,
    mnemonic: &mut Mnemonic,
    orders: &[(&'static str, [bool; 2])],
) -> Result<[Tags; 2]> {
    let [acquires, releases] = mnemonic.one_of(b, orders)?.map_or([false; 2], |order| order.1);
    let classes: Tags =
        SEMANTICS.iter().filter(|own| mnemonic.has(own.0)).map(|own| own.1).collect();
    let (visible, available) = (mnemonic.has("semvis"), mnemonic.has("semav"));
    mnemonic.finish(b)?;
    let fault = match (acquires || releases, classes.is_empty()) {
        (true, true) => {
            return Err(mnemonic.lacks(b, "the storage classes that it orders", &SEMANTICS));
        }
        (false, false) => "storage class semantics need an acquire or a release",
        _ if visible && !acquires => "`.semvis` needs an acquire",
        _ if available && !releases => "`.semav` needs a release",
        _ => {
            let side = |has: bool, tag, more: Option<&'static str>| {
                let tags = [tag].into_iter().chain(more).chain(classes.iter().copied());
                tags.filter(|_| has).collect()
            };
            return Ok([
                side(acquires, "ACQ", visible.then_some("SEMVIS")),
                side(releases, "REL", available.then_some("SEMAV")),
            ]);
        }
    };
    Err(b.error(fault))
}

/// The marks of an atomic operation's load, and of its store.
fn atomic(
    b: &Builder,
    mnemonic: &mut Mnemonic,
    orders: &[(&'static str, [bool; 2])],
) -> Result<[Vec<Mark>; 2]> {
    let (scope, class) = (mnemonic.one_of(b, &scopes())?, mnemonic.one_of(b, &CLASSES)?);
    let [acquire, release] = semantics(b, mnemonic, orders)?;
    let scope = scope.ok_or_else(|| mnemonic.lacks(b, "a scope", &scopes()))?.1;
    let class = class.ok_or_else(|| mnemonic.lacks(b, "a storage class", &CLASSES))?.1;
    let half =
        |own, order: Tags| marks(["ATOM", "NONPRIV", own, scope, class].into_iter().chain(order));
    Ok([half("VIS", acquire), half("AV", release)])
}

/// The marks of a load or a store that is not atomic. `own` makes it visible or available.
fn plain(
    b: &Builder,
    mnemonic: &mut Mnemonic,
    own: (&'static str, &'static str),
) -> Result<Vec<Mark>> {
    let (is_shared, has_own) = (mnemonic.has("nonpriv"), mnemonic.has(own.0));
    let (scope, class) = (mnemonic.one_of(b, &scopes())?, mnemonic.one_of(b, &CLASSES)?);
    if let Some((order, _)) = mnemonic.one_of(b, &ORDERS)? {
        return Err(b.error(format!("only an atomic access can be `.{order}`")));
    }
    mnemonic.finish(b)?;
    let class = class.ok_or_else(|| mnemonic.lacks(b, "a storage class", &CLASSES))?.1;
    match scope {
        Some((_, scope)) if has_own => Ok(marks(["NONPRIV", own.1, scope, class])),
        Some((scope, _)) => {
            Err(b.error(format!("the scope `.{scope}` needs `.atom` or `.{}`", own.0)))
        }
        None if has_own => Err(mnemonic.lacks(b, "a scope", &scopes())),
        None => Ok(marks(is_shared.then_some("NONPRIV").into_iter().chain([class]))),
    }
}

fn load(b: &mut Builder, mut mnemonic: Mnemonic, to: Operand, from: Operand) -> Result<()> {
    let marks = match mnemonic.has("atom") {
        true => atomic(b, &mut mnemonic, &ORDERS[..1]).map(|[load, _]| load),
        false => plain(b, &mut mnemonic, ("vis", "VIS")),
    }?;
    let (to, access) = (shader::register(b, to)?, shader::access(b, from, None, marks)?);
    let ty = shader::type_of(b, &access, None);
    let loaded = b.load(access, false);
    b.assign(to, loaded.extend(ty));
    Ok(())
}

fn store(b: &mut Builder, mut mnemonic: Mnemonic, to: Operand, value: Operand) -> Result<()> {
    let marks = match mnemonic.has("atom") {
        true => atomic(b, &mut mnemonic, &ORDERS[1..2]).map(|[_, store]| store),
        false => plain(b, &mut mnemonic, ("av", "AV")),
    }?;
    let op =
        Op::Store { access: shader::access(b, to, None, marks)?, value: shader::value(b, value)? };
    b.emit(op);
    Ok(())
}

/// With no operation, it is an exchange.
fn update(
    b: &mut Builder,
    mut mnemonic: Mnemonic,
    [to, location, operand]: [Operand; 3],
) -> Result<()> {
    if !mnemonic.has("atom") {
        return Err(b.error("a read-modify-write is atomic; expected `rmw.atom`"));
    }
    let operation = mnemonic.one_of(b, &OPERATIONS)?.map(|entry| entry.1);
    let [load, store] = atomic(b, &mut mnemonic, &ORDERS)?;
    let (to, operand) = (shader::register(b, to)?, shader::value(b, operand)?);
    let access = shader::access(b, location, None, load)?;
    let ty = shader::type_of(b, &access, None);
    operation.into_iter().for_each(|op| shader::note_divisor(b, op, &operand));
    let modify =
        |old: Expr| operation.map_or(operand.clone(), |op| old.extend(ty).op(op, operand.clone()));
    let (mut rmw, old) = b.rmw(access, modify);
    rmw.store_marks = store;
    b.emit_rmw(rmw);
    b.assign(to, old.extend(ty));
    Ok(())
}

/// The marks of a barrier, and whether it has memory semantics.
fn barrier_marks(b: &Builder, mnemonic: &mut Mnemonic) -> Result<(Vec<Mark>, bool)> {
    let scope = required(b, mnemonic, "a scope", &scopes())?;
    let mut tags = semantics(b, mnemonic, &ORDERS)?.concat();
    tags.sort_unstable();
    tags.dedup();
    let is_fence = !tags.is_empty();
    Ok((marks(tags.into_iter().chain([scope])), is_fence))
}

/// A shader's subgroup barrier would wait for its subgroup alone.
pub fn warn_of_subgroups(b: &mut Builder) {
    let program = &b.program;
    let narrow =
        program.barriers().filter(|each| each.2.marks.iter().any(|mark| &*mark.tag == "SG"));
    let mut wide = narrow.filter(|&(thread, _, own)| {
        let is_apart = |other| program.group_of(other, "sg") != program.group_of(thread, "sg");
        program.barriers().any(|other| other.2.is_like(own) && is_apart(other.0))
    });
    if let Some(span) = wide.next().map(|(thread, at, _)| program.threads[thread].code[at].span) {
        drop(wide);
        b.warn(span, "as in Dartagnan, this barrier also waits for other subgroups; give each subgroup its own number");
    }
}

/// Dartagnan takes these, so they get an answer. Khronos's Alloy model has no such program.
pub fn warn_of_mismatches(b: &mut Builder) {
    if let Some((span, fault)) = mismatched(&b.program) {
        b.warn(span, format!("{fault}; in a shader, both have the same scope and semantics"));
    }
}

pub fn instruction(b: &mut Builder, mut mnemonic: Mnemonic, operands: &[Operand]) -> Result<()> {
    let stem = mnemonic.stem.clone();
    let expected =
        |b: &Builder, operands| Err(b.error(format!("expected {operands} after `{stem}`")));
    match (stem.as_str(), operands) {
        ("ld", &[to, from]) => return load(b, mnemonic, to, from),
        ("ld", _) => return expected(b, "`REGISTER, LOCATION`"),
        ("st", &[to, value]) => return store(b, mnemonic, to, value),
        ("st", _) => return expected(b, "`LOCATION, VALUE`"),
        ("rmw", &[to, location, operand]) => return update(b, mnemonic, [to, location, operand]),
        ("rmw", _) => return expected(b, "`REGISTER, LOCATION, VALUE`"),
        ("membar", []) => match barrier_marks(b, &mut mnemonic)? {
            (marks, true) => b.fence(marks),
            _ => return Err(mnemonic.lacks(b, "an order", &ORDERS)),
        },
        // As in Dartagnan, it waits within the workgroup. The scope is that of its memory semantics.
        ("cbar", _) => {
            let (marks, is_fence) = barrier_marks(b, &mut mnemonic)?;
            let barrier = Barrier { is_fence, ..shader::barrier(b, "wg", operands, marks)? };
            b.emit_barrier(barrier);
        }
        ("avdevice" | "visdevice", []) => {
            mnemonic.finish(b)?;
            b.emit(Op::Own { marks: marks([stem.to_uppercase()]), location: None });
        }
        ("membar" | "avdevice" | "visdevice", _) => return expected(b, "no operand"),
        _ => return shader::local(b, &mnemonic, operands, Type::LONG, &STEMS),
    }
    Ok(())
}
