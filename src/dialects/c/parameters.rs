//! Each parameter points to the object of its name, and so gives that object a type.

use super::types::{CType, Sizes};
use super::widths::Usage;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::frame::Declaration;
use crate::dialects::litmus::structured::TypeName;
use crate::program::{Object, ObjectId, Type, object_at};
use crate::support::error::Result;
use crate::support::source::{Source, Span};
use itertools::Itertools;

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    object: ObjectId,
    pub address: u64,
    pub ty: CType,
    pointee: CType,
    span: Span,
}

impl Parameter {
    pub fn new(
        b: &mut Builder,
        (written, name): &(TypeName, &str),
        sizes: Sizes,
    ) -> Result<Parameter> {
        b.span = written.span;
        let ty = CType::named(&b.program.source, written, sizes);
        let example = if sizes == Sizes::Declared { "atomic_int* x" } else { "int *x" };
        let pointee = ty
            .pointee()
            .ok_or_else(|| b.error(format!("expected a pointer, such as `{example}`")))?;
        let object = b.location(name)?;
        let address = b.program.objects[object].address;
        Ok(Parameter { name: name.to_string(), object, address, ty, pointee, span: written.span })
    }
}

/// An array that the initial state gives no type has that of its first parameter.
pub fn type_arrays<'w, 's: 'w>(
    source: &'s Source,
    parameters: impl Iterator<Item = &'w (TypeName, &'s str)>,
    declarations: &mut [Declaration<'s>],
) {
    for (TypeName { words, stars, .. }, name) in parameters {
        let own = declarations
            .iter_mut()
            .filter(|each| each.place.thread.is_none() && each.place.name == *name);
        let own = own.collect_vec();
        if own.iter().all(|each| each.ty.is_empty()) {
            let words = words.iter().map(|&word| source.slice(word));
            let ty = words.chain((*stars > 1).then_some("*")).collect_vec();
            own.into_iter().filter(|each| each.is_of_array()).for_each(|each| each.ty = ty.clone());
        }
    }
}

fn holds_initial_value(ty: Type, object: &Object) -> bool {
    ty.holds(object.ty.extend(object.initial_of(0))) || ty.bits >= object.ty.bits
}

/// Of one width, any other type says more than `int`.
fn rank(ty: &Type) -> (u8, bool) {
    (ty.bits, *ty != Type::INT)
}

/// A scalar has the widest type that the initial state or a parameter gives it.
fn type_scalar(b: &mut Builder, parameters: &[&Parameter], usage: &mut Usage) {
    let Parameter { name, object, span, .. } = parameters[0];
    let object = &mut b.program.objects[*object];
    let pointees = parameters.iter().map(|parameter| parameter.pointee.storage());
    let widest = pointees.max_by_key(rank).unwrap_or(object.ty);
    let fits = holds_initial_value(widest, object);
    usage.mixes_sizes |= !fits;
    let is_bound = std::mem::replace(&mut object.is_typed, true) || !fits;
    object.ty = if is_bound { std::cmp::max_by_key(object.ty, widest, rank) } else { widest };
    if object.ty.bits > widest.bits && widest.signed && !usage.puns {
        let message = format!(
            "`{name}` has {} bits and its parameters point to the low {}, so a negative value stored there does not make it negative",
            object.ty.bits, widest.bits
        );
        b.warn(*span, message);
    }
}

/// Types the objects that the parameters of all threads point to.
pub fn type_objects(b: &mut Builder, all: &[&Parameter], declarations: &[Declaration]) -> Usage {
    let mut usage = Usage::default();
    let by_object = all.iter().copied().into_group_map_by(|parameter| parameter.object);
    for (&id, parameters) in by_object.iter().sorted_by_key(|entry| entry.0) {
        let types = parameters.iter().map(|parameter| parameter.ty).dedup().collect_vec();
        for [&one, &other] in types.iter().array_combinations() {
            usage.note_same_value(one, other);
        }
        let object = &b.program.objects[id];
        let target = object_at(object.initial_of(0), &b.program.objects);
        let pointees = || parameters.iter().map(|parameter| parameter.pointee);
        let is_pointer = declarations
            .iter()
            .any(|each| each.place.name == object.name && each.ty.contains(&"*"));
        usage.puns |=
            (is_pointer || target.is_some()) && pointees().any(|ty| ty.storage().bits == 32);
        for pointed in target.and_then(|target| by_object.get(&target)).into_iter().flatten() {
            usage.note_same_value(parameters[0].pointee, pointed.ty);
        }
        if object.length.is_none() {
            type_scalar(b, parameters, &mut usage);
        }
        if !pointees().all(CType::is_atomic) {
            b.program.object_tags.push((id, "NAL".into()));
        }
    }
    usage
}

/// Where types give no widths, they still say whether an object is signed.
pub fn sign_objects(b: &mut Builder, all: &[&Parameter]) {
    for parameter in all {
        let object = &mut b.program.objects[parameter.object];
        object.ty.signed &= parameter.pointee.storage().signed;
        object.is_typed = true;
    }
}
