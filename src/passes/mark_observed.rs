//! Tags the initial stores of the objects that the test asks about, for a model that looks.

use super::Needs;
use crate::program::{Element, Observable, Program, Tag};
use itertools::Itertools;

pub fn run(program: &mut Program, needs: &Needs) {
    let tagged = |observable| match observable {
        Observable::Memory(Element { object, .. }) => Some((object, Tag::observed())),
        Observable::Register(..) => None,
    };
    if needs.sees_observed {
        let tags = program.asked().filter_map(tagged).unique().collect_vec();
        program.object_tags.extend(tags);
    }
}
