//! AArch64's barriers, and the acquiring and releasing forms of its accesses.

use super::access::atomic_parts;
use crate::dialects::litmus::dmb;
use crate::dialects::litmus::edits::{
    ACQUIRE, ATOMIC, Editable, Form, Forms, Price, RELEASE, price,
};
use crate::program::hsa::Class;

pub const LDAPR: Price = price("ldapr", 2);

pub fn fences() -> Vec<Form> {
    dmb::insertable("DMB SY", &["DMB.SY"])
}

pub fn forms(instruction: &Editable) -> Option<Forms> {
    let name = instruction.mnemonic.to_lowercase();
    match instruction.class {
        Class::Fence => dmb::forms(instruction, fences()),
        Class::Rmw => atomic(instruction, &name),
        Class::Load | Class::Store => transfer(instruction, &name),
    }
}

fn atomic(instruction: &Editable, name: &str) -> Option<Forms> {
    let (stem, own, size) = atomic_parts(name)?;
    let mut orders = vec![("", 0), ("a", ACQUIRE), ("l", RELEASE), ("al", ACQUIRE | RELEASE)];
    // STADD and its kin return nothing, so they cannot acquire.
    orders.retain(|(_, guarantees)| !stem.starts_with("st") || guarantees & ACQUIRE == 0);
    let forms = orders.iter().map(|(order, guarantees)| {
        Form::ordered(instruction.head, format!("{stem}{order}{size}"), *guarantees)
    });
    instruction.with_mnemonics(orders.iter().position(|(order, _)| *order == own)?, forms)
}

fn transfer(instruction: &Editable, name: &str) -> Option<Forms> {
    const FAMILIES: [&[&str]; 6] = [
        &["ldr", "ldapr", "ldar"],
        &["str", "stlr"],
        &["ldxr", "ldaxr"],
        &["stxr", "stlxr"],
        &["ldxp", "ldaxp"],
        &["stxp", "stlxp"],
    ];
    let (family, own, size) = FAMILIES.iter().find_map(|family| {
        family
            .iter()
            .enumerate()
            .find_map(|(at, stem)| Some((*family, at, name.strip_prefix(stem)?)))
    })?;
    // The ordered forms take a base register and nothing more, and do not extend signs.
    if instruction.text.split_once('[')?.1.contains([',', '!']) || size.starts_with('s') {
        return None;
    }
    let form = |stem: &&str| {
        let ordered =
            |guarantees| Form::ordered(instruction.head, format!("{stem}{size}"), guarantees);
        // The bit ATOMIC ranks LDAPR above LDR and below LDAR.
        match *stem {
            "ldapr" => Form { guarantees: ATOMIC, ..ordered(0).priced(LDAPR) },
            "ldar" | "ldaxr" | "ldaxp" => Form { guarantees: ATOMIC | ACQUIRE, ..ordered(ACQUIRE) },
            "stlr" | "stlxr" | "stlxp" => ordered(RELEASE),
            _ => ordered(0),
        }
    };
    instruction.with_mnemonics(own, family.iter().map(form))
}
