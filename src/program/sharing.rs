//! What the threads of a GPU need in order to share memory, so that explanations can say what a
//! test lacks. No verdict rests on it. Every `&str` is a tag, unless its comment says otherwise.

#[derive(Debug)]
pub struct Sharing {
    /// An access with one of these can signal to another thread.
    pub strong: &'static [&'static str],
    /// What follows "it is", for such an access and for any other.
    pub strong_words: &'static str,
    pub weak_words: &'static str,
    pub acquire: &'static [&'static str],
    pub release: &'static [&'static str],
    pub release_goes_on: Onwards,
    /// An acquire serves its thread's earlier loads of the location too.
    pub acquire_reaches_back: bool,
    /// A load with one of these is a reduction's, which no later fence makes an acquire.
    pub reduction: &'static [&'static str],
    /// It is not enough that each of two scopes takes in the other thread.
    pub needs_equal_scopes: bool,
    /// A control barrier orders memory with no release and no acquire.
    pub barriers_order: bool,
    /// Words for a barrier that waits only for threads that have ended, if hardware would go on.
    pub exit_words: Option<&'static str>,
    pub sequential: Option<Sequential>,
    /// Empty where a release orders all of memory.
    pub regions: &'static [Region],
    /// The word for the list of regions that a fence orders: `flags`.
    pub region_list: &'static str,
    pub proxies: Option<Proxies>,
    pub domains: Option<Domains>,
    /// Names in its models: the sets of strong events, what goes without saying, and the relations
    /// of which a cycle says where they lead.
    pub strong_sets: &'static [&'static str],
    pub tacit: &'static [&'static str],
    pub landmarks: &'static [&'static str],
}

/// Whether a release serves its thread's later stores to the location too.
#[derive(Debug, PartialEq)]
pub enum Onwards {
    Never,
    /// Until another thread stores there, other than by an update.
    UntilOverwritten,
    Always,
}

/// The operations that have one order.
#[derive(Debug)]
pub struct Sequential {
    pub tag: &'static str,
    /// What follows "no": `` `fence.sc` ``.
    pub fence: &'static str,
    /// Accesses can have the tag too.
    pub has_accesses: bool,
}

/// A storage class or an address space.
#[derive(Debug, PartialEq)]
pub struct Region {
    /// Of the accesses in it, or of their objects.
    pub members: &'static [&'static str],
    /// Of the releases and acquires that order it.
    pub ordered_by: &'static str,
    /// Words: its name, and how a test adds it to a fence.
    pub noun: &'static str,
    pub spelling: &'static str,
}

/// The ways to memory other than the generic one.
#[derive(Debug)]
pub struct Proxies {
    pub all: &'static [Proxy],
    /// The fence between two virtual addresses of one location.
    pub alias: Proxy,
}

#[derive(Debug, PartialEq)]
pub struct Proxy {
    /// Of its accesses, and of its fence.
    pub tag: &'static str,
    /// Words: `texture`, and the instruction.
    pub noun: &'static str,
    pub fence: &'static str,
}

/// Where a store must be made available, and then visible, before another thread can count on it.
#[derive(Debug)]
pub struct Domains {
    pub non_private: &'static str,
    pub availability: Transfer,
    pub visibility: Transfer,
}

/// Each is a tag, and in lower case also what a test writes.
#[derive(Debug)]
pub struct Transfer {
    /// Of an access that does this for its own location.
    pub own: &'static str,
    /// Of a release or an acquire that does it for the regions that it orders.
    pub semantic: &'static str,
    /// Of an operation that does it for all of memory, private accesses included.
    pub device: &'static str,
}
