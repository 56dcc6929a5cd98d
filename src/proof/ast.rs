//! Machines as guarded events over first-order formulas.

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    /// A parameter or a bound name. Its spelling gives its sort.
    Name(String),
    /// A constant, a variable or a macro.
    Apply(String, Vec<Formula>),
    Equal(Box<[Formula; 2]>),
    Iff(Box<[Formula; 2]>),
    Implies(Box<[Formula; 2]>),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Forall(Vec<String>, Box<Formula>),
    Exists(Vec<String>, Box<Formula>),
    Choose(Box<[Formula; 3]>),
}

impl Formula {
    pub fn of(function: &str, names: &[&str]) -> Formula {
        let names = names.iter().map(|&name| Formula::Name(name.into()));
        Formula::Apply(function.into(), names.collect())
    }

    /// Unless `set` is empty, `first` is a member that no other precedes in `order`. A finite set
    /// has one for any strict order, but first-order logic cannot say that a set is finite.
    pub fn least(first: &str, set: &str, order: &str) -> Formula {
        let is_member = Formula::of(set, &["a"]);
        let is_least =
            Formula::All(vec![Formula::of(set, &[first]), !Formula::of(order, &["a", first])]);
        Formula::Forall(
            vec!["a".into()],
            Box::new(Formula::Implies(Box::new([is_member, is_least]))),
        )
    }
}

impl std::ops::Not for Formula {
    type Output = Formula;

    fn not(self) -> Formula {
        if let Formula::Not(inner) = self { *inner } else { Formula::Not(Box::new(self)) }
    }
}

/// A function between carrier sets, or a predicate if there is no result.
#[derive(Clone, Debug)]
pub struct Signature {
    pub name: String,
    pub arguments: Vec<String>,
    pub result: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Labelled {
    pub label: String,
    pub formula: Formula,
}

/// Gives `variable` a new value at all `arguments`. An event's actions happen together.
#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    pub label: String,
    pub variable: String,
    pub arguments: Vec<String>,
    pub value: Formula,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub refines: Option<String>,
    /// It starts with the parameters, guards and actions of the event that it refines.
    pub extends: bool,
    pub parameters: Vec<String>,
    pub guards: Vec<Labelled>,
    pub actions: Vec<Action>,
}

impl Event {
    /// The same event, in a refinement.
    pub fn kept(&self) -> Event {
        Event { refines: Some(self.name.clone()), extends: true, ..self.clone() }
    }
}

/// While the premises hold, one of the cases applies, and so some event is enabled.
#[derive(Clone, Debug)]
pub enum Progress {
    ByCases {
        witnesses: Vec<String>,
        premises: Vec<Labelled>,
        cases: Vec<Case>,
    },
    /// By the same argument as in this machine.
    As(String),
}

/// Under `condition`, `event` is enabled for these arguments. One that is a name, but no witness,
/// stands for anything that meets the condition.
#[derive(Clone, Debug)]
pub struct Case {
    pub label: String,
    pub event: String,
    pub arguments: Vec<Formula>,
    pub condition: Formula,
}

/// A refinement keeps the variables of the machine that it refines.
#[derive(Clone, Debug, Default)]
pub struct Machine {
    pub name: String,
    pub refines: Option<String>,
    pub variables: Vec<Signature>,
    pub invariants: Vec<Labelled>,
    pub progress: Option<Progress>,
    pub events: Vec<Event>,
}

#[derive(Clone, Debug)]
pub enum Declaration {
    /// A carrier set, and the names that range over it.
    Set(String, Vec<String>),
    Constant(Signature),
    Axiom(Labelled),
    Macro(String, Vec<String>, Formula),
}

#[derive(Clone, Debug)]
pub struct Development {
    pub context: Vec<Declaration>,
    pub machines: Vec<Machine>,
}
