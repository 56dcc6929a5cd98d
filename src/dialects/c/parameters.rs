//! Each parameter points to the object of its name, and so gives that object a type.

use super::types::CType;
use super::widths::Usage;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::frame::Declaration;
use crate::dialects::litmus::structured::TypeName;
use crate::program::{Object, ObjectId, Program, Type, object_at};
use crate::support::error::Result;
use itertools::Itertools;

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    object: ObjectId,
    pub address: u64,
    pub ty: CType,
    pointee: CType,
}

impl Parameter {
    pub fn new(b: &mut Builder, (written, name): &(TypeName, &str)) -> Result<Parameter> {
        b.span = written.span;
        let ty = CType::named(&b.program.source, written);
        let pointee =
            ty.pointee().ok_or_else(|| b.error("expected a pointer, such as `atomic_int* x`"))?;
        let object = b.location(name)?;
        let address = b.program.objects[object].address;
        Ok(Parameter { name: name.to_string(), object, address, ty, pointee })
    }
}

/// The widest type that a scalar is given, by the initial state or as one of `pointees`.
fn scalar_type(object: &Object, pointees: impl Iterator<Item = Type>) -> Type {
    // Of one width, any other type says more than `int`.
    let rank = |ty: &Type| (ty.bits, *ty != Type::INT);
    let Some(widest) = pointees.max_by_key(rank) else { return object.ty };
    let initial = object.initial_of(0);
    let fits = |signed| Type { signed, ..widest }.extend(initial) == object.ty.extend(initial);
    if object.is_typed || !(fits(true) || fits(false)) {
        std::cmp::max_by_key(object.ty, widest, rank)
    } else {
        widest
    }
}

/// Types the objects that the parameters of all threads point to.
pub fn type_objects(
    program: &mut Program,
    all: &[&Parameter],
    declarations: &[Declaration],
) -> Usage {
    let mut usage = Usage::default();
    let by_object = all.iter().copied().into_group_map_by(|parameter| parameter.object);
    for (&id, parameters) in by_object.iter().sorted_by_key(|entry| entry.0) {
        let types = parameters.iter().map(|parameter| parameter.ty).dedup().collect_vec();
        for [&one, &other] in types.iter().array_combinations() {
            usage.note_same_value(one, other);
        }
        let target = object_at(program.objects[id].initial_of(0), &program.objects);
        let object = &mut program.objects[id];
        let pointees = || parameters.iter().map(|parameter| parameter.pointee);
        let is_pointer = declarations
            .iter()
            .any(|each| each.place.name == object.name && each.ty.contains(&"*"));
        usage.puns |= (is_pointer || target.is_some()) && !pointees().all(CType::is_pointer);
        for pointed in target.and_then(|target| by_object.get(&target)).into_iter().flatten() {
            usage.note_same_value(parameters[0].pointee, pointed.ty);
        }
        if object.length.is_none() {
            (object.ty, object.is_typed) =
                (scalar_type(object, pointees().map(CType::storage)), true);
        }
        if !pointees().all(CType::is_atomic) {
            program.object_tags.push((id, "NAL".into()));
        }
    }
    usage
}
