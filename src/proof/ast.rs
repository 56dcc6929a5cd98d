//! Machines as guarded events over first-order formulas.

#[derive(Clone, Debug)]
pub enum Formula {
    /// A parameter or a bound name. Its spelling gives its sort.
    Name(String),
    /// A constant, a variable or a macro.
    Apply(String, Vec<Formula>),
    Equal(Box<[Formula; 2]>),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Forall(Vec<String>, Box<Formula>),
    Choose(Box<[Formula; 3]>),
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

#[derive(Clone, Debug)]
pub struct Labelled {
    pub label: String,
    pub formula: Formula,
}

/// Gives `variable` a new value at all `arguments`. An event's actions happen together.
#[derive(Clone, Debug)]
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

/// A refinement keeps the variables of the machine that it refines.
#[derive(Clone, Debug)]
pub struct Machine {
    pub name: String,
    pub refines: Option<String>,
    pub variables: Vec<Signature>,
    pub invariants: Vec<Labelled>,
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
