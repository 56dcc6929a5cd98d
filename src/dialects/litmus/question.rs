//! What follows the code: the scope tree, the listed state, the filter and the condition.

use super::builder::Builder;
use super::frame::{self, Atom, Clause, Item, Place, ScopeItem};
use super::names::Names;
use crate::program::*;
use crate::support::error::{Result, suggestion};
use crate::support::parse::Lexeme;
use crate::support::source::Span;
use itertools::Itertools;

impl Names<'_> {
    fn comparison(&mut self, op: BinaryOp, mut sides: [Operand; 2], span: Span) -> Prop {
        let ty = sides.iter().find_map(|side| match side {
            Operand::Final(observable) => Some(self.builder.program.type_of(*observable)),
            Operand::Constant(_) => None,
        });
        let ty = ty.unwrap_or(Type::LONG);
        for side in &mut sides {
            let Operand::Constant(value) = side else { continue };
            if ty.bits == 32 && !ty.holds(*value) {
                let message = format!(
                    "as in herd7, only the low 32 bits of {value:#x} are compared; declare its register or location `uint64_t`"
                );
                self.warn(span, message);
            }
            // A byte that is -1 is also 255, but never 511.
            if ty.bits >= 32 || (op == BinaryOp::Equal && ty.holds(*value)) {
                *value = ty.extend(*value);
            }
        }
        let op = if op == BinaryOp::Less { ty.less() } else { op };
        Prop::Atom(Comparison { op, left: sides[0], right: sides[1] })
    }

    fn array_equation(&mut self, place: Place, values: &[Item]) -> Result<Prop> {
        let elements = self.places(place)?;
        if self.builder.program.array_of(elements[0]).is_none() {
            let name = self.text.slice(place.span);
            return self.fail(place.span, format!("`{name}` is no array; expected one value"));
        }
        if elements.len() != values.len() {
            let message = format!("expected {} values, found {}", elements.len(), values.len());
            return self.fail(place.span, message);
        }
        let equation = |(element, &value)| {
            let sides = [Operand::Final(element), self.operand(value)?];
            Ok(self.comparison(BinaryOp::Equal, sides, place.span))
        };
        elements.into_iter().zip(values).map(equation).collect::<Result<_>>().map(Prop::All)
    }

    fn prop(&mut self, prop: &Prop<Atom>) -> Result<Prop> {
        prop.try_map(&mut |atom| match *atom {
            Atom::Compare(op, left, right) => {
                let sides = [self.operand(left)?, self.operand(right)?];
                let span = [left, right].into_iter().find_map(|item| {
                    if let Item::Final(place) = item { Some(place.span) } else { None }
                });
                Ok(self.comparison(op, sides, span.unwrap_or_default()))
            }
            Atom::Array(place, ref values) => self.array_equation(place, values),
        })
    }

    /// Parses a proposition that stands alone.
    pub fn outcome(&mut self, tokens: &[Lexeme]) -> Result<Prop> {
        self.prop(&frame::outcome(self.text, tokens, self.builder.program.dialect.notation)?)
    }

    /// Adds a branch of the scope tree and gives its threads.
    pub fn scope(
        &mut self,
        item: &ScopeItem,
        parent: Option<usize>,
        seen: &mut Vec<ThreadId>,
    ) -> Result<Vec<ThreadId>> {
        match item {
            ScopeItem::Thread(span) => {
                let thread = self.thread(*span)?;
                if seen.contains(&thread) {
                    return self.fail(*span, "this thread is in the scope tree twice".into());
                }
                seen.push(thread);
                Ok(vec![thread])
            }
            ScopeItem::Level(level, span, inside) => {
                let scopes = &mut self.builder.program.scopes;
                let at = scopes.len();
                scopes.push(Scope {
                    level: level.to_lowercase(),
                    number: None,
                    parent,
                    threads: Vec::new(),
                    span: *span,
                });
                let threads: Vec<_> = inside
                    .iter()
                    .map(|item| self.scope(item, Some(at), seen))
                    .flatten_ok()
                    .try_collect()?;
                self.builder.program.scopes[at].threads = threads.clone();
                Ok(threads)
            }
        }
    }

    /// Parses the clauses after the code.
    pub fn question(&mut self, tokens: &[Lexeme]) -> Result<()> {
        let mentioned = Mentioned::so_far(&self.builder.program);
        for (span, clause) in frame::clauses(self.builder, tokens)? {
            let program = &mut self.builder.program;
            let repeated = match clause {
                Clause::Scopes(_) => !program.scopes.is_empty(),
                Clause::Filter(_) => program.filter.is_some(),
                Clause::Condition(..) => program.condition.quantifier != Quantifier::Absent,
                Clause::Locations(_) => false,
            };
            if repeated {
                return self.fail(
                    span,
                    "a test has at most one scope tree, one filter and one condition".into(),
                );
            }
            if !matches!(clause, Clause::Scopes(_)) {
                program.question = Span::new(program.question.start.min(span.start), span.end);
            }
            match clause {
                Clause::Scopes(forest) => {
                    let mut seen = Vec::new();
                    forest
                        .iter()
                        .try_for_each(|tree| self.scope(tree, None, &mut seen).map(drop))?;
                }
                Clause::Locations(places) => {
                    let shown: Vec<_> = places
                        .into_iter()
                        .map(|place| self.places(place))
                        .flatten_ok()
                        .try_collect()?;
                    self.builder.program.listed.extend(&shown);
                    self.builder.program.show(shown);
                }
                Clause::Filter(prop) => {
                    let prop = self.prop(&prop)?;
                    mentioned.warn_of_others(self.builder, &prop, span);
                    self.builder.program.filter = Some(prop);
                }
                Clause::Condition(quantifier, prop) => {
                    let prop = self.prop(&prop)?;
                    mentioned.warn_of_others(self.builder, &prop, span);
                    self.builder.program.show(prop.observables());
                    self.builder.program.condition = Condition { quantifier, prop, span };
                }
            }
        }
        Ok(())
    }
}

/// How many locations, and registers of each thread, the initial state and the code name.
struct Mentioned {
    locations: usize,
    registers: Vec<usize>,
}

impl Mentioned {
    fn so_far(program: &Program) -> Mentioned {
        let registers = program.threads.iter().map(|thread| thread.registers.len()).collect();
        Mentioned { locations: program.objects.len(), registers }
    }

    /// As in herd7 any other name is 0, but it is most likely a slip.
    fn warn_of_others(&self, builder: &mut Builder, prop: &Prop, span: Span) {
        let program = &builder.program;
        let addresses = prop.atoms().into_iter().filter_map(|atom| match atom.right {
            Operand::Constant(value) => object_at(value, &program.objects),
            Operand::Final(_) => None,
        });
        let mut warnings = Vec::new();
        for named in prop.observables().into_iter().chain(addresses.map(Observable::scalar)) {
            let (known, at): (Vec<&String>, _) = match named {
                Observable::Register(thread, at) => {
                    let known = &program.threads[thread].registers[..self.registers[thread]];
                    (known.iter().map(|cell| &cell.name).collect(), at)
                }
                Observable::Memory(Element { object, .. }) if object < self.locations => continue,
                Observable::Memory(Element { object, .. }) => {
                    let known = &program.objects[..self.locations];
                    (known.iter().map(|object| &object.name).collect(), object)
                }
            };
            if at >= known.len() {
                let names = known.into_iter().filter(|name| !name.is_empty());
                let hint = suggestion(program.bare_name(named), names);
                warnings.push(format!(
                    "the test never mentions `{}`, so it stays 0{hint}",
                    program.name_of(named)
                ));
            }
        }
        warnings.into_iter().for_each(|warning| builder.warn(span, warning));
    }
}
