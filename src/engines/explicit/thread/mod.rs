//! Runs one thread on concrete values. It goes on past a load whose value it has not been told, and
//! stops with a question only where that value decides what happens next. So a store can exist, and
//! be read, before an earlier load has its source: that is load buffering.

mod access;
mod expression;
mod flow;
mod outlook;
mod turns;

pub use access::shape;
pub use flow::{Flow, matters};
pub use turns::{Pause, Policy, Until};

use super::event::{
    Answers, Arrival, End, Event, Kind, Loss, Options, Origin, Outlook, Question, Trace, Value,
};
use super::memory::Memory;
use crate::program::{
    Barrier, Bracket, Expr, Halt, Instruction, Op, Program, RegisterId, ThreadId,
};
use expression::{Tracked, merge};
use turns::Turns;

/// An `Err` ends the trace.
type Step<T = ()> = Result<T, End>;

/// Unsequenced operands. A branch in one controls nothing in the others.
struct Operands {
    /// The first event of the first operand, and of the current one.
    first: usize,
    current: usize,
    control_before: Vec<Origin>,
    control_after: Vec<Origin>,
}

/// All that a thread's run depends on, but for its answers.
pub struct Setting<'a, 'p> {
    pub program: &'p Program,
    pub thread: ThreadId,
    pub flow: &'a Flow,
    pub policy: &'a Policy,
    pub memory: &'a mut Memory<'p>,
}

struct Interpreter<'a, 'p> {
    setting: Setting<'a, 'p>,
    code: &'p [Instruction],
    answers: &'a Answers,
    at: usize,
    registers: Vec<Tracked>,
    control: Vec<Origin>,
    operands: Vec<Operands>,
    events: Vec<Event>,
    arrivals: Vec<Arrival>,
    is_launched: bool,
    divisions: Vec<usize>,
    arbitrary: Vec<bool>,
    questions: usize,
    turns: Turns,
}

/// Gives the trace, and what would go with its idle turns.
pub fn run(setting: Setting, answers: Answers) -> (Trace, Vec<Loss>) {
    let mut interpreter = Interpreter::new(setting, &answers);
    let Err(end) = interpreter.run();
    let Interpreter {
        events,
        arrivals,
        is_launched,
        divisions,
        arbitrary,
        turns: Turns { spared, losses, .. },
        ..
    } = interpreter;
    (Trace { answers, events, end, arrivals, is_launched, divisions, arbitrary, spared }, losses)
}

/// All that a thread may do from its start.
pub fn outlook(setting: Setting) -> Outlook {
    Interpreter::new(setting, &Answers::default()).outlook()
}

impl<'a, 'p> Interpreter<'a, 'p> {
    fn new(setting: Setting<'a, 'p>, answers: &'a Answers) -> Self {
        let thread = &setting.program.threads[setting.thread];
        Interpreter {
            code: &thread.code,
            answers,
            at: 0,
            registers: thread.registers.iter().map(|cell| Tracked::known(cell.initial)).collect(),
            control: Vec::new(),
            operands: Vec::new(),
            events: Vec::new(),
            arrivals: Vec::new(),
            is_launched: false,
            divisions: Vec::new(),
            arbitrary: Vec::new(),
            questions: 0,
            turns: Turns::new(thread.registers.len()),
            setting,
        }
    }

    fn run(&mut self) -> Step<std::convert::Infallible> {
        let mut came_back = false;
        while let Some(Instruction { op, .. }) = self.code.get(self.at) {
            self.arrive(came_back)?;
            let next = self.execute(op)?.unwrap_or(self.at + 1);
            came_back = next <= self.at;
            if came_back {
                self.go_back(next)?;
            }
            self.at = next;
        }
        Err(End::Finished(self.registers.iter().map(|register| register.value).collect()))
    }

    fn assign(&mut self, register: RegisterId, value: Tracked) {
        self.registers[register] = value;
        self.turns.note_written(register);
    }

    /// Numbers a question, and gives the guess that has been made for it.
    fn next_guess(&mut self) -> Option<u64> {
        self.questions += 1;
        let mut guesses = self.answers.guesses.iter();
        guesses.find(|guess| guess.0 == self.questions).map(|guess| guess.1)
    }

    fn block(&self, options: Options, awaits: Option<usize>, address: &[Origin]) -> End {
        let ends_control = |each: &Instruction| matches!(each.op, Op::ResumeControl(_));
        let lasts = !self.code.iter().any(ends_control);
        End::Blocked(Box::new(Question {
            number: self.questions,
            options,
            awaits,
            control: if lasts { self.control.clone() } else { Vec::new() },
            address: address.to_vec(),
            is_in_operand: !self.operands.is_empty(),
            outlook: self.outlook(),
        }))
    }

    /// A free choice.
    fn choose(&mut self, options: Options) -> Step<bool> {
        let guess = self.next_guess().ok_or_else(|| self.block(options, None, &[]))?;
        Ok(guess != 0)
    }

    fn arbitrary(&mut self) -> Step<bool> {
        let value = match self.setting.policy.arbitrary.get(self.arbitrary.len()) {
            Some(&given) => given,
            None if self.setting.flow.dead_choices.contains(&self.at) => false,
            None => self.choose(Options::Either)?,
        };
        self.arbitrary.push(value);
        Ok(value)
    }

    /// Whether `value` is not 0.
    fn decide(&mut self, value: Value, options: Options) -> Step<bool> {
        match (value.map(|value| value != 0), self.next_guess().map(|guess| guess != 0)) {
            (Ok(truth), Some(guess)) if truth != guess => Err(End::Contradicted),
            (Ok(truth), _) | (_, Some(truth)) => Ok(truth),
            (Err(load), None) => Err(self.block(options, Some(load), &[])),
        }
    }

    fn holds(&mut self, condition: &Expr) -> Step<bool> {
        if let Expr::Constant(value) = condition {
            return Ok(*value != 0);
        }
        let value = self.evaluate(condition)?.value;
        self.decide(value, Options::Either)
    }

    fn bracket(&mut self, bracket: Bracket) {
        let next = self.events.len();
        if bracket == Bracket::Open {
            self.operands.push(Operands {
                first: next,
                current: next,
                control_before: self.control.clone(),
                control_after: Vec::new(),
            });
        } else if let Some(mut open) = self.operands.pop() {
            merge(&mut open.control_after, &self.control);
            if bracket == Bracket::Close {
                self.control = open.control_after;
            } else {
                self.control.clone_from(&open.control_before);
                self.operands.push(Operands { current: next, ..open });
            }
        }
    }

    fn branch(&mut self, condition: &Expr, target: usize) -> Step<bool> {
        let test = self.evaluate(condition)?;
        merge(&mut self.control, &test.origins);
        // Such a branch is only there for its dependency.
        let skipped = self.code.get(self.at + 1..target);
        if skipped.is_some_and(|skipped| skipped.iter().all(|each| each.op == Op::Gap)) {
            return Ok(false);
        }
        self.decide(test.value, Options::Either)
    }

    /// Whether the thread stops is a choice, which the other threads must bear out.
    fn halt(&mut self, why: Halt) -> Step {
        if self.arbitrary()? {
            return Err(End::Halted(why, self.at));
        }
        self.is_launched |= why == Halt::Unlaunched;
        Ok(())
    }

    fn barrier(&mut self, barrier: &Barrier) -> Step {
        let mut among_first = None;
        for count in self.setting.program.quorums(barrier) {
            among_first = among_first.or(self.arbitrary()?.then_some(count));
        }
        let id = self.evaluate(barrier.id.as_ref().unwrap_or(&Expr::ZERO))?.value;
        let quorum = self.evaluate(barrier.quorum.as_ref().unwrap_or(&Expr::ZERO))?.value;
        let event = self.events.len();
        self.bare_event(if barrier.is_fence { Kind::Fence } else { Kind::Own }, &barrier.marks)?;
        self.arrivals.push(Arrival { event, id, quorum, among_first });
        if barrier.waits { self.halt(Halt::Barrier) } else { Ok(()) }
    }

    /// Gives the target of a jump that is taken.
    fn execute(&mut self, op: &Op) -> Step<Option<usize>> {
        match op {
            Op::Gap => {}
            Op::Branch { condition, target } => {
                return Ok(self.branch(condition, *target)?.then_some(*target));
            }
            Op::Unsequenced(bracket) => self.bracket(*bracket),
            Op::Assign { to, value } => {
                let value = self.evaluate(value)?;
                self.assign(*to, value);
            }
            Op::Divisor(divisor) => {
                if self.evaluate(divisor)?.value == Ok(0) {
                    self.divisions.push(self.at);
                }
            }
            Op::Fence { marks, when } => {
                if self.holds(when)? {
                    self.bare_event(Kind::Fence, marks)?;
                }
            }
            Op::Own { marks, location: None } => self.bare_event(Kind::Own, marks)?,
            Op::Own { marks, location: Some((address, bits)) } => {
                self.own_access(address, *bits, marks)?
            }
            Op::Lock(lock) => self.lock(lock)?,
            Op::Barrier(barrier) => self.barrier(barrier)?,
            Op::Halt(why) => self.halt(*why)?,
            Op::NoteControl(to) => {
                self.assign(*to, Tracked { value: Ok(0), origins: self.control.clone() })
            }
            Op::ResumeControl(noted) => self.control.clone_from(&self.registers[*noted].origins),
            Op::Load { to, access, monitor } => self.load(*to, access, *monitor)?,
            Op::Store { access, value } => self.store(access, value)?,
            Op::StoreConditional { access, value, stored, monitor, succeeds_elsewhere } => {
                let result =
                    self.store_conditional(access, value, *monitor, *succeeds_elsewhere)?;
                self.assign(*monitor, Tracked::known(0));
                self.assign(*stored, result);
            }
            Op::Rmw(rmw) => self.read_modify_write(rmw)?,
        }
        Ok(None)
    }
}
