//! Conditions on the final state.

use super::{BinaryOp, Notation, Object, ObjectId, Program, RegisterId, ThreadId, Type, Value};
use crate::support::source::Span;
use itertools::Itertools;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Observable {
    Register(ThreadId, RegisterId),
    Memory(Element),
}

/// A scalar, or one element of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Element {
    pub object: ObjectId,
    pub index: usize,
    /// It is named by its index. A state may list it once so, and once as a part of its array.
    pub alone: bool,
}

impl Observable {
    pub fn scalar(object: ObjectId) -> Observable {
        Observable::Memory(Element { object, index: 0, alone: false })
    }

    /// The same place, not named by its index.
    pub fn in_its_array(self) -> Observable {
        match self {
            Observable::Memory(element) => Observable::Memory(Element { alone: false, ..element }),
            register => register,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Final(Observable),
    Constant(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Comparison {
    pub op: BinaryOp,
    pub left: Operand,
    pub right: Operand,
}

/// A proposition over atoms of any kind.
#[derive(Clone, Debug, PartialEq)]
pub enum Prop<Atom = Comparison> {
    Atom(Atom),
    Not(Box<Prop<Atom>>),
    All(Vec<Prop<Atom>>),
    Any(Vec<Prop<Atom>>),
}

impl<Atom> Prop<Atom> {
    pub const TRUE: Self = Prop::All(Vec::new());

    pub fn negated(self) -> Self {
        match self {
            Prop::Not(inner) => *inner,
            _ => Prop::Not(Box::new(self)),
        }
    }

    pub fn and(self, other: Self) -> Self {
        Prop::All(vec![self, other])
    }

    pub fn holds(&self, atom: &impl Fn(&Atom) -> bool) -> bool {
        match self {
            Prop::Atom(a) => atom(a),
            Prop::Not(inner) => !inner.holds(atom),
            Prop::All(parts) => parts.iter().all(|part| part.holds(atom)),
            Prop::Any(parts) => parts.iter().any(|part| part.holds(atom)),
        }
    }

    pub fn try_map<B, E>(
        &self,
        f: &mut impl FnMut(&Atom) -> Result<Prop<B>, E>,
    ) -> Result<Prop<B>, E> {
        Ok(match self {
            Prop::Atom(atom) => f(atom)?,
            Prop::Not(inner) => Prop::Not(Box::new(inner.try_map(f)?)),
            Prop::All(parts) => Prop::All(parts.iter().map(|p| p.try_map(f)).try_collect()?),
            Prop::Any(parts) => Prop::Any(parts.iter().map(|p| p.try_map(f)).try_collect()?),
        })
    }

    pub fn map<B>(&self, mut f: impl FnMut(&Atom) -> Prop<B>) -> Prop<B> {
        let Ok(mapped) = self.try_map::<_, std::convert::Infallible>(&mut |atom| Ok(f(atom)));
        mapped
    }

    pub fn atoms(&self) -> Vec<&Atom> {
        match self {
            Prop::Atom(atom) => vec![atom],
            Prop::Not(inner) => inner.atoms(),
            Prop::All(parts) | Prop::Any(parts) => parts.iter().flat_map(Prop::atoms).collect(),
        }
    }

    /// The parts of a conjunction, however it is nested.
    pub fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Prop::All(parts) => parts.iter().flat_map(Prop::conjuncts).collect(),
            _ => vec![self],
        }
    }
}

impl Prop {
    pub fn equal(observable: Observable, value: u64) -> Prop {
        let left = Operand::Final(observable);
        let right = Operand::Constant(value);
        Prop::Atom(Comparison { op: BinaryOp::Equal, left, right })
    }

    /// Holds in just the state that gives `observables` these values.
    pub fn state(observables: &[Observable], values: &[u64]) -> Prop {
        Prop::All(observables.iter().zip(values).map(|(&o, &v)| Prop::equal(o, v)).collect())
    }

    pub fn observables(&self) -> Vec<Observable> {
        let operands = self.atoms().into_iter().flat_map(|atom| [atom.left, atom.right]);
        operands.filter_map(|o| if let Operand::Final(o) = o { Some(o) } else { None }).collect()
    }

    /// Evaluates this on a state of `program`.
    pub fn holds_in(&self, program: &Program, state: &[u64]) -> bool {
        let values: FxHashMap<_, _> = program.shown.iter().zip(state).collect();
        let value = |operand| match operand {
            Operand::Constant(value) => Some(value),
            Operand::Final(observable) => values.get(&observable).map(|&&value| value),
        };
        self.holds(&|atom| {
            value(atom.left).zip(value(atom.right)).is_some_and(|(a, b)| atom.op.apply(a, b) == 1)
        })
    }

    /// The array and the values, if this gives each element of one array a value.
    fn as_array(&self, program: &Program) -> Option<(ObjectId, Vec<u64>)> {
        let Prop::All(parts) = self else { return None };
        let equation = |part: &Prop| match *part {
            Prop::Atom(Comparison {
                op: BinaryOp::Equal,
                left: Operand::Final(observable),
                right: Operand::Constant(value),
            }) => Some((observable, value)),
            _ => None,
        };
        let array = program.array_of(equation(parts.first()?)?.0)?;
        let (named, values): (Vec<_>, _) = parts.iter().map(equation).collect::<Option<_>>()?;
        (named == program.whole(array)).then_some((array, values))
    }

    /// This as text: in words for the native notation, else with herd7's symbols.
    pub fn spell(
        &self,
        program: &Program,
        notation: Notation,
        name: &dyn Fn(Observable) -> String,
    ) -> String {
        let native = notation == Notation::Words;
        let constant = |ty, bits| match program.value(ty, bits) {
            Value::Address(location) if native => format!("&{location}"),
            value => value.to_string(),
        };
        let gap = if native { " " } else { "" };
        if let Some((array, values)) = self.as_array(program) {
            let Object { name, ty, .. } = &program.objects[array];
            let values = values.into_iter().map(|bits| constant(*ty, bits)).join(",");
            return format!("{name}{gap}={gap}{{{values}}}");
        }
        let inner = |part: &Prop, in_all: bool| match part {
            Prop::Any(parts) if in_all && parts.len() > 1 => {
                format!("({})", part.spell(program, notation, name))
            }
            _ => part.spell(program, notation, name),
        };
        let list = |parts: &[Prop], all: bool, empty: &str, word: &str, symbol: &str| match parts {
            [] => empty.to_owned(),
            [only] => inner(only, true),
            _ => parts.iter().map(|part| inner(part, all)).join(if native { word } else { symbol }),
        };
        match self {
            Prop::Not(part) => format!("not ({})", part.spell(program, notation, name)),
            Prop::All(parts) => list(parts, true, "true", " and ", " /\\ "),
            Prop::Any(parts) => list(parts, false, "false", " or ", " \\/ "),
            Prop::Atom(atom) => {
                let ty = self.observables().first().map_or(Type::LONG, |&o| program.type_of(o));
                let operand = |operand| match operand {
                    Operand::Final(observable) => name(observable),
                    Operand::Constant(bits) => constant(ty, bits),
                };
                // A constant cannot stand on the left, and a bare name on the right is an address.
                let (left, symbol, right) = match (atom.op, atom.left) {
                    (BinaryOp::Equal, _) => (atom.left, "=", atom.right),
                    (_, Operand::Constant(_)) => (atom.right, ">", atom.left),
                    _ => (atom.left, "<", atom.right),
                };
                let right = match right {
                    Operand::Final(Observable::Memory(_)) => format!("[{}]", operand(right)),
                    _ => operand(right),
                };
                [operand(left).as_str(), symbol, &right].join(gap)
            }
        }
    }

    /// This as `program`'s own dialect writes it.
    pub fn text(&self, program: &Program) -> String {
        self.spell(program, program.dialect.notation, &|observable| program.name_of(observable))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// A question; the others are claims.
    Exists,
    Allowed,
    Forbidden,
    Forall,
    /// The test has no condition, which counts as `forall (true)`.
    Absent,
}

#[derive(Clone, Debug)]
pub struct Condition {
    pub quantifier: Quantifier,
    pub prop: Prop,
    pub span: Span,
}

impl Condition {
    pub fn is_universal(&self) -> bool {
        matches!(self.quantifier, Quantifier::Forall | Quantifier::Absent)
    }

    /// What `check` asks about.
    pub fn outcome(&self) -> Prop {
        if self.is_universal() { self.prop.clone().negated() } else { self.prop.clone() }
    }

    /// Whether the test claims that its outcome is allowed, if it makes a claim.
    pub fn claims_allowed(&self) -> Option<bool> {
        match self.quantifier {
            Quantifier::Allowed => Some(true),
            Quantifier::Forbidden | Quantifier::Forall => Some(false),
            Quantifier::Exists | Quantifier::Absent => None,
        }
    }
}
