//! Joins the paths that come to one place. What differs between them goes into a register.

use super::steps::{Label, Step};
use super::value::{BlockId, Scalar, Value};
use super::{Machine, Path};
use crate::program::Expr;
use itertools::Itertools;
use std::ops::Range;
use std::rc::Rc;

impl<'s> Machine<'_, 's> {
    fn merged_expr(&mut self, sides: [&Expr; 2], chunks: [Label; 2]) -> Expr {
        if sides[0] == sides[1] {
            return sides[0].clone();
        }
        let to = self.register();
        for (side, chunk) in sides.into_iter().zip(chunks) {
            self.push_to(chunk, Step::Assign(to, side.clone()), None);
        }
        Expr::Register(to)
    }

    fn merged_scalar(&mut self, [a, b]: [&Scalar; 2], chunks: [Label; 2]) -> Scalar {
        let undefined = self.merged_expr([&a.undefined, &b.undefined], chunks);
        if let Some((other, _)) =
            [(a, b), (b, a)].into_iter().find(|it| it.1.undefined == Expr::TRUE)
        {
            return Scalar { undefined, ..other.clone() };
        }
        let value = self.merged_expr([&a.value, &b.value], chunks);
        let origin = self
            .origin(a)
            .filter(|&own| !matches!(value, Expr::Constant(_)) && self.origin(b) == Some(own));
        Scalar { value, undefined, origin }
    }

    /// The private bytes in which two paths may differ, with what each has there.
    pub(super) fn differences(
        &mut self,
        paths: [&Path; 2],
    ) -> Vec<(BlockId, Range<u64>, [Scalar; 2])> {
        let mut found = Vec::new();
        for &id in paths[0].memory.keys().merge(paths[1].memory.keys()).dedup() {
            let block = &self.blocks.all[id];
            let initial = (!block.is_mortal()).then_some(&block.initial);
            let [Some(a), Some(b)] = paths.map(|path| path.memory.get(&id).or(initial).cloned())
            else {
                continue;
            };
            for bytes in if Rc::ptr_eq(&a, &b) { Vec::new() } else { a.differences(&b) } {
                let sides = [&a, &b].map(|side| self.peek(id, side, bytes.clone()));
                found.extend((sides[0] != sides[1]).then_some((id, bytes, sides)));
            }
        }
        found
    }

    fn merge_with(&mut self, other: Path<'s>) {
        let own = self.current.path.clone();
        let chunks = [own.chunk, other.chunk];
        for (&id, contents) in &other.memory {
            if self.blocks.all[id].is_mortal() {
                self.path().memory.entry(id).or_insert_with(|| contents.clone());
            }
        }
        for (block, bytes, sides) in self.differences([&own, &other]) {
            let merged = self.merged_scalar(sides.each_ref(), chunks);
            self.poke(block, bytes, merged);
        }
        // A value that one path lacks is not used from here on.
        let in_both =
            own.locals.iter().filter_map(|(&name, a)| Some((name, a, other.locals.get(name)?)));
        let mut merged = |(name, a, b): (_, &Value, _)| {
            (name, a.zip(b, &mut |a, b| self.merged_scalar([a, b], chunks)))
        };
        let locals = in_both.sorted_by_key(|each| each.0).map(&mut merged).collect();
        let next = self.chunk();
        chunks.into_iter().for_each(|chunk| self.jump(chunk, next));
        let path = self.path();
        (path.chunk, path.locals) = (next, Rc::new(locals));
        path.written = Rc::new(&*own.written & &*other.written);
        path.created = &own.created & &other.created;
        path.clock.meet(&other.clock);
    }

    /// Goes on with all of `paths` as one. False if there is none.
    pub(super) fn merge(&mut self, paths: Vec<Path<'s>>) -> bool {
        let mut paths = paths.into_iter();
        let Some(first) = paths.next() else { return false };
        self.resume(first);
        paths.for_each(|other| self.merge_with(other));
        true
    }
}
