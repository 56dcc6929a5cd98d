//! Which threads are sure to be scheduled, after Sorensen, Evrard and Donaldson (CONCUR 2018).
//!
//! A scheduler picks among the members of each group of the scope tree, as in Dartagnan. A group has
//! started, or can run, if one of its threads has, or can.

use super::{Program, Prop, ThreadId};
use itertools::Itertools;

/// Which threads are sure to be scheduled. Under each, some thread runs for as long as one can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheduler {
    /// Every thread.
    #[default]
    Fair,
    /// The first thread that has not ended, as HSA promises.
    Hsa,
    /// Every thread that has started: occupancy-bound execution.
    Obe,
    /// Those of both `Hsa` and `Obe`.
    HsaObe,
    /// Every thread up to the last that has started: linear occupancy-bound execution.
    Lobe,
    /// No thread in particular.
    Unfair,
}

/// What holds of a thread in the end, in a run that does not end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Started,
    /// It has not ended, and waits neither at a barrier nor to be launched.
    CanRun,
    /// It can run, and never does again.
    Neglected,
}

type Claim = Prop<(ThreadId, Fate)>;

/// A thread or a group.
struct Member {
    threads: Vec<ThreadId>,
    /// It gets all that the scheduler owes to one that it keeps scheduling.
    is_served: Claim,
}

fn any(members: &[Member], fate: Fate) -> Claim {
    let threads = members.iter().flat_map(|member| &member.threads);
    Prop::Any(threads.map(|&thread| Prop::Atom((thread, fate))).collect())
}

impl Scheduler {
    pub(crate) const ALL: [Scheduler; 6] =
        [Self::Fair, Self::Hsa, Self::Obe, Self::HsaObe, Self::Lobe, Self::Unfair];

    pub(crate) fn name(self) -> &'static str {
        ["fair", "hsa", "obe", "hsa-obe", "lobe", "unfair"][self as usize]
    }

    /// Whether a thread that has started may be neglected.
    pub(crate) fn preempts(self) -> bool {
        matches!(self, Self::Hsa | Self::Unfair)
    }

    /// Why it may neglect a thread of `program`.
    pub(crate) fn excuse(self, program: &Program) -> String {
        let later =
            if program.scopes.is_empty() { "a later one" } else { "a later one in its group" };
        let promise = match self {
            Self::Fair => "that every thread runs".into(),
            Self::Hsa => "nothing to a thread while an earlier one can run".into(),
            Self::Obe => "nothing to a thread that has not started".into(),
            Self::HsaObe => {
                "nothing to a thread that has not started, while an earlier one can run".into()
            }
            Self::Lobe => format!("nothing to a thread until it or {later} has started"),
            Self::Unfair => "only that some thread runs".to_owned(),
        };
        format!("{} promises {promise}", self.name())
    }

    /// When the member `at` is sure to be scheduled, if its group is.
    fn promises(self, members: &[Member], at: usize) -> Claim {
        let is_first = || any(&members[..at], Fate::CanRun).negated();
        let has_started = || any(&members[at..=at], Fate::Started);
        match self {
            Self::Fair => Prop::TRUE,
            Self::Hsa => is_first(),
            Self::Obe => has_started(),
            Self::HsaObe => Prop::Any(vec![is_first(), has_started()]),
            Self::Lobe => any(&members[at..], Fate::Started),
            Self::Unfair => Prop::TRUE.negated(),
        }
    }

    fn serves(self, members: &[Member]) -> Claim {
        let is_unfair = self == Self::Unfair;
        let keeps_promise = |at: usize| {
            Prop::Any(vec![self.promises(members, at).negated(), members[at].is_served.clone()])
        };
        // Where promises are kept, one that has started shows that some member is served. To name
        // `is_served` twice would double the claim at each level.
        let goes_on = |at: usize| {
            let own = &members[at..=at];
            let runs = if is_unfair { own[0].is_served.clone() } else { any(own, Fate::Started) };
            any(own, Fate::CanRun).and(runs)
        };
        let all = 0..members.len();
        let is_busy = all.clone().map(goes_on).chain([any(members, Fate::CanRun).negated()]);
        let promised = all.filter(|_| !is_unfair).map(keeps_promise);
        Prop::All(promised.chain([Prop::Any(is_busy.collect())]).collect())
    }

    /// `scope` is None for the whole test. Groups come in the tree's order, and threads in theirs.
    fn group(self, program: &Program, scope: Option<usize>) -> Member {
        let threads = match scope {
            Some(scope) => program.scopes[scope].threads.clone(),
            None => (0..program.threads.len()).collect(),
        };
        let inner = program.scopes.iter().positions(|each| each.parent == scope);
        let groups = inner.map(|inner| self.group(program, Some(inner))).collect_vec();
        let is_loose = |thread: &_| !groups.iter().any(|group| group.threads.contains(thread));
        let alone = |thread| Member {
            threads: vec![thread],
            is_served: Prop::Atom((thread, Fate::Neglected)).negated(),
        };
        let loose = threads.iter().copied().filter(is_loose).sorted().map(alone).collect_vec();
        let is_earlier = |a: &Member, b: &Member| a.threads.iter().min() < b.threads.iter().min();
        let members = groups.into_iter().merge_by(loose, is_earlier).collect_vec();
        Member { threads, is_served: self.serves(&members) }
    }

    /// Holds of the runs of `program` that this scheduler may make.
    pub(crate) fn admits(self, program: &Program) -> Claim {
        self.group(program, None).is_served
    }
}
