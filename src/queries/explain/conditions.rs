//! What a clause asks of the events of an edge, in the dialect's words.

use crate::engines::events::{EventId, Events, Kind, Pair};
use crate::model::cat::{Base, Graph, Node, NodeId};
use crate::program::{Role, Sharing, hsa};

/// How much a condition tells. Of those on one event, only the least is said.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// What it does to a lock.
    Role,
    /// One of the dialect's qualities, by its place in the list.
    Quality(usize),
    /// A set that only the model has a name for.
    Set,
    Update,
    /// A quality that a picture would not show, such as being atomic.
    Faint,
    /// A load or a store.
    Kind,
}

#[derive(Clone, Debug)]
pub struct Membership {
    pub event: EventId,
    pub rank: Rank,
    /// What follows "it is".
    pub words: String,
    /// The model's name for the set that this puts it in, where the words do not say that.
    pub set: Option<String>,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Member(Membership),
    SameLocation(EventId, EventId),
    /// The two are in one instance of the scope that these words name.
    SameScope(EventId, EventId, String),
    /// The two are not in the relation that has this text.
    Outside(EventId, EventId, String),
}

/// How the model spells a set.
pub struct Spelling {
    /// The outermost name that it gives to a set on the way.
    pub name: Option<String>,
    pub text: String,
    /// For a difference: what it takes away.
    pub subtracted: Option<String>,
}

/// What an operation on a lock is. The instruction says all of the others.
fn in_role(role: Role, event: EventId, tag: &str, spelling: &Spelling) -> Option<Condition> {
    let words = match role {
        Role::Claims | Role::Takes => "a lock acquisition",
        Role::Releases => "a lock release",
        _ => return None,
    };
    let set = spelling.name.clone().filter(|name| !name.eq_ignore_ascii_case(tag));
    Some(Condition::Member(Membership { event, rank: Rank::Role, words: words.into(), set }))
}

/// That a pair is not in `y`, as `x \ y` asks. Most differences only tidy a relation up, so this is
/// said of a tag, of a product of sets, and of what a check itself takes away.
fn exclusion(
    graph: &Graph,
    events: &Events,
    derivation: &[Pair],
    (x, y): (NodeId, NodeId),
    spelling: &Spelling,
) -> Option<Condition> {
    let &Pair { from: event, to, .. } = derivation.last()?;
    let text = spelling.subtracted.clone()?;
    if event != to {
        let is_telling = derivation.len() == 1 || matches!(graph.nodes[y], Node::Product(..));
        return is_telling.then_some(Condition::Outside(event, to, text));
    }
    let Node::Base(Base::Tagged(tag)) = &graph.nodes[y] else { return None };
    if events.program.dialect.is_tacit(tag) || events.program.dialect.role(tag).is_some() {
        return None;
    }
    // A plain load is a load, whatever it is not.
    if events[event].tags.is_empty()
        && matches!(graph.nodes[x], Node::Base(Base::Reads | Base::Writes))
    {
        return None;
    }
    let quality = events.program.dialect.qualities.iter().find(|quality| quality.tag == &**tag);
    let words =
        quality.map_or(format!("not in `{text}`"), |quality| format!("not {}", quality.words));
    Some(Condition::Member(Membership {
        event,
        rank: Rank::Set,
        words,
        set: spelling.name.clone(),
    }))
}

/// What `tag` says of an event on a GPU, with its scope. The models ask for many more tags, which
/// the instruction shows well enough.
fn on_gpu(
    events: &Events,
    sharing: &Sharing,
    event: EventId,
    tag: &str,
    spelling: &Spelling,
) -> Option<Membership> {
    let dialect = events.program.dialect;
    let has = |tags: &[&str]| events[event].tagged(tags).next().is_some();
    let transfers = || sharing.domains.iter().flat_map(|own| [&own.availability, &own.visibility]);
    let is_order = [sharing.release, sharing.acquire].iter().any(|tags| tags.contains(&tag));
    let is_only_strong =
        spelling.name.as_ref().is_some_and(|name| sharing.strong_sets.contains(&&**name));
    let words = dialect.qualities.iter().find(|quality| quality.tag == tag)?.words;
    let (rank, words) = match tag {
        _ if transfers().any(|own| own.semantic == tag) => (Rank::Quality(0), words),
        _ if is_order && !is_only_strong => (Rank::Quality(1), words),
        _ if transfers().any(|own| own.own == tag) && !has(sharing.strong) => {
            (Rank::Quality(2), words)
        }
        _ if sharing.strong.contains(&tag) => (Rank::Faint, sharing.strong_words),
        _ => return None,
    };
    let level = dialect.levels.iter().find(|level| has(&[level.tag]));
    let scope = level.map_or(String::new(), |level| format!(" at {} scope", level.noun));
    Some(Membership { event, rank, words: format!("{words}{scope}"), set: None })
}

/// None if the condition goes without saying.
pub fn describe(
    graph: &Graph,
    events: &Events,
    derivation: &[Pair],
    spelling: &Spelling,
) -> Option<Condition> {
    let (&Pair { node, from: event, to }, outer) = derivation.split_last()?;
    let dialect = events.program.dialect;
    if spelling.name.as_ref().is_some_and(|name| dialect.is_tacit(name)) {
        return None;
    }
    if let Some(sharing) = dialect.sharing {
        match &graph.nodes[node] {
            Node::Base(Base::Tagged(tag)) => {
                return on_gpu(events, sharing, event, tag, spelling).map(Condition::Member);
            }
            // What a check itself takes away is its whole point.
            Node::Difference(..) if outer.is_empty() => {}
            Node::Base(Base::SameLocation) if event != to => {}
            _ => return None,
        }
    }
    let member =
        |rank, words: String| Some(Condition::Member(Membership { event, rank, words, set: None }));
    let in_set =
        || member(Rank::Set, format!("in `{}`", spelling.name.as_ref().unwrap_or(&spelling.text)));
    let has_both_kinds = |parts: &[usize]| {
        let has =
            |kind| parts.iter().any(|&part| graph.nodes[part] == Node::Base(Clone::clone(kind)));
        has(&Base::Reads) && has(&Base::Writes)
    };
    let base = match &graph.nodes[node] {
        Node::Base(base) => base,
        &Node::Difference(x, y) => return exclusion(graph, events, derivation, (x, y), spelling),
        // The halves of a read-modify-write are found as the domain of their link.
        _ if matches!(&*spelling.text, "X" | "RMW") => {
            return member(Rank::Update, "part of a read-modify-write".into());
        }
        _ => return in_set(),
    };
    match base {
        Base::Reads | Base::Writes => match outer.last().map(|pair| &graph.nodes[pair.node]) {
            Some(Node::Union(parts)) if has_both_kinds(parts) => None,
            Some(&Node::Intersection(a, b)) if has_both_kinds(&[a, b]) => {
                member(Rank::Update, "a read-modify-write".into())
            }
            _ => member(Rank::Kind, if *base == Base::Reads { "a load" } else { "a store" }.into()),
        },
        Base::Tagged(tag) => {
            // Such a dialect's barriers have names that say what they are.
            if dialect.idioms.is_some() && events[event].kind == Kind::Fence {
                return None;
            }
            if let Some(role) = dialect.role(tag) {
                return in_role(role, event, tag, spelling);
            }
            let qualities = dialect.qualities;
            let Some(at) = qualities.iter().position(|quality| quality.tag == &**tag) else {
                // A fence is shown by its instruction.
                return in_set().filter(|_| events[event].kind != Kind::Fence);
            };
            let quality = qualities[at];
            let says = |name: &&String| {
                let name = name.to_lowercase();
                quality.words.contains(&name) || name == tag.to_lowercase()
            };
            Some(Condition::Member(Membership {
                event,
                rank: if quality.short.is_empty() { Rank::Faint } else { Rank::Quality(at) },
                words: quality.words.into(),
                set: spelling.name.as_ref().filter(|name| !says(name)).cloned(),
            }))
        }
        Base::SameLocation => Some(Condition::SameLocation(event, to)),
        Base::SameScope(name) => {
            let level = hsa::SCOPES.iter().position(|known| known == name);
            let words = level.map_or(name.as_str(), |level| hsa::scope_in_words(level));
            Some(Condition::SameScope(event, to, words.into()))
        }
        _ => None,
    }
}
