//! Relations over events as bit matrices. A set is the identity relation on its members.

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Relation {
    size: usize,
    /// Words in a row.
    stride: usize,
    bits: Vec<u64>,
}

/// The positions of the ones in `word`.
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}

/// For rows of `N` words. Most tests need one or two, and a known count unrolls the inner loops.
fn compose<const N: usize>(first: &[u64], second: &[u64], sequence: &mut [u64]) {
    let second = second.as_chunks::<N>().0;
    let mut leads_on = [0; N];
    for (via, row) in second.iter().enumerate() {
        leads_on[via / 64] |= u64::from(*row != [0; N]) << (via % 64);
    }
    for (row, image) in first.as_chunks::<N>().0.iter().zip(sequence.as_chunks_mut::<N>().0) {
        for at in 0..N {
            for via in ones(row[at] & leads_on[at]) {
                (0..N).for_each(|word| image[word] |= second[at * 64 + via][word]);
            }
        }
    }
}

/// Gives each row that has `via` the row of `via`.
fn pass_through<const N: usize>(bits: &mut [u64], via: usize) {
    let rows = bits.as_chunks_mut::<N>().0;
    let onward = rows[via];
    for row in rows {
        let mask = (row[via / 64 % N] >> (via % 64) & 1).wrapping_neg();
        (0..N).for_each(|word| row[word] |= onward[word] & mask);
    }
}

impl Relation {
    pub fn empty(size: usize) -> Self {
        let stride = size.div_ceil(64);
        Relation { size, stride, bits: vec![0; size * stride] }
    }

    pub fn of(size: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut relation = Relation::empty(size);
        pairs.into_iter().for_each(|(a, b)| relation.insert(a, b));
        relation
    }

    pub fn set(size: usize, member: impl Fn(usize) -> bool) -> Self {
        Relation::of(size, (0..size).filter(|&e| member(e)).map(|e| (e, e)))
    }

    pub fn such_that(size: usize, related: impl Fn(usize, usize) -> bool) -> Self {
        let mut relation = Relation::empty(size);
        for a in 0..size {
            (0..size).filter(|&b| related(a, b)).for_each(|b| relation.insert(a, b));
        }
        relation
    }

    pub fn contains(&self, a: usize, b: usize) -> bool {
        self.bits[a * self.stride + b / 64] >> (b % 64) & 1 == 1
    }

    pub fn insert(&mut self, a: usize, b: usize) {
        self.bits[a * self.stride + b / 64] |= 1 << (b % 64);
    }

    pub fn is_empty(&self) -> bool {
        self.bits.iter().all(|&word| word == 0)
    }

    fn row(&self, a: usize) -> &[u64] {
        &self.bits[a * self.stride..][..self.stride]
    }

    fn extend_row(&mut self, a: usize, row: &[u64]) {
        self.bits[a * self.stride..].iter_mut().zip(row).for_each(|(word, more)| *word |= more);
    }

    pub fn successors(&self, a: usize) -> impl Iterator<Item = usize> + '_ {
        self.row(a).iter().enumerate().flat_map(|(i, &word)| ones(word).map(move |b| i * 64 + b))
    }

    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.size).flat_map(|a| self.successors(a).map(move |b| (a, b)))
    }

    /// The events related to themselves: the members, if this is a set.
    pub fn members(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.size).filter(|&e| self.contains(e, e))
    }

    fn zip(&self, other: &Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        let bits = self.bits.iter().zip(&other.bits).map(|(&a, &b)| combine(a, b)).collect();
        Relation { bits, ..*self }
    }

    /// The union.
    pub fn with(mut self, other: &Self) -> Self {
        self.bits.iter_mut().zip(&other.bits).for_each(|(word, more)| *word |= more);
        self
    }

    /// Relates all of `group`, each to each.
    pub fn join(&mut self, group: impl Iterator<Item = usize> + Clone) {
        let mut row = vec![0; self.stride];
        group.clone().for_each(|b| row[b / 64] |= 1 << (b % 64));
        group.for_each(|a| self.extend_row(a, &row));
    }

    pub fn diagonal(&self) -> Self {
        Relation::set(self.size, |e| self.contains(e, e))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a & b)
    }

    pub fn difference(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a & !b)
    }

    pub fn inverse(&self) -> Self {
        let mut inverse = Relation::empty(self.size);
        for (at, &word) in self.bits.iter().enumerate().filter(|(_, word)| **word != 0) {
            ones(word)
                .for_each(|bit| inverse.insert(at % self.stride * 64 + bit, at / self.stride));
        }
        inverse
    }

    pub fn domain(&self) -> Self {
        Relation::set(self.size, |a| self.row(a).iter().any(|&word| word != 0))
    }

    /// Every pair from this set to the set `other`.
    pub fn product(&self, other: &Self) -> Self {
        let mut row = vec![0; self.stride];
        other.members().for_each(|b| row[b / 64] |= 1 << (b % 64));
        let mut product = Relation::empty(self.size);
        self.members().for_each(|a| product.extend_row(a, &row));
        product
    }

    pub fn then(&self, other: &Self) -> Self {
        let mut sequence = Relation::empty(self.size);
        match self.stride {
            1 => compose::<1>(&self.bits, &other.bits, &mut sequence.bits),
            2 => compose::<2>(&self.bits, &other.bits, &mut sequence.bits),
            _ => self.pairs().for_each(|(a, via)| sequence.extend_row(a, other.row(via))),
        }
        sequence
    }

    pub fn closure(&self) -> Self {
        self.closure_through(|_| true)
    }

    /// The pairs joined by a path whose inner events all pass `usable` (Warshall).
    pub fn closure_through(&self, usable: impl Fn(usize) -> bool) -> Self {
        let mut closure = self.clone();
        let leads_on = |via: usize| self.row(via).iter().any(|&word| word != 0);
        for via in (0..self.size).filter(|&via| leads_on(via) && usable(via)) {
            match self.stride {
                1 => pass_through::<1>(&mut closure.bits, via),
                2 => pass_through::<2>(&mut closure.bits, via),
                _ => {
                    let onward = closure.row(via).to_vec();
                    for a in 0..self.size {
                        if closure.contains(a, via) {
                            closure.extend_row(a, &onward);
                        }
                    }
                }
            }
        }
        closure
    }

    pub fn is_acyclic(&self) -> bool {
        self.closure().members().next().is_none()
    }

    /// The events on a shortest path of at least one step, both ends included.
    pub fn shortest_path(&self, from: usize, to: usize) -> Option<Vec<usize>> {
        let mut seen = vec![0u64; self.stride];
        // Each entry is an event and the position of the entry that led to it.
        let mut queue = vec![(from, 0)];
        let mut at = 0;
        while !self.contains(queue.get(at)?.0, to) {
            for (i, &word) in self.row(queue[at].0).iter().enumerate() {
                queue.extend(ones(word & !seen[i]).map(|b| (i * 64 + b, at)));
                seen[i] |= word;
            }
            at += 1;
        }
        let back = std::iter::successors(Some(at), |&i| (i > 0).then(|| queue[i].1));
        let mut path: Vec<usize> = std::iter::once(to).chain(back.map(|i| queue[i].0)).collect();
        path.reverse();
        Some(path)
    }

    /// Short cycles that together touch every event on a cycle, the shortest first. Each ends
    /// with the event it starts from. If `thorough`, each such event gets its own shortest cycle.
    pub fn cycles(&self, thorough: bool) -> Vec<Vec<usize>> {
        let mut covered = vec![false; self.size];
        let mut cycles = Vec::new();
        for start in self.closure().members() {
            if !covered[start]
                && let Some(cycle) = self.shortest_path(start, start)
            {
                cycle.iter().for_each(|&e| covered[e] = !thorough);
                cycles.push(cycle);
            }
        }
        cycles.sort_by_key(Vec::len);
        cycles
    }

    /// All events, in an order that agrees with this relation, which must be transitive and
    /// acyclic. Low numbers come as early as they can.
    pub fn linearise(&self) -> Vec<usize> {
        let before = self.inverse();
        let depth = |e: usize| before.row(e).iter().map(|word| word.count_ones()).sum::<u32>();
        let mut waiting = vec![u64::MAX; self.stride];
        let mut order = Vec::with_capacity(self.size);
        for event in 0..self.size {
            let start = order.len();
            for (at, (&earlier, waiting)) in before.row(event).iter().zip(&mut waiting).enumerate()
            {
                let due = (earlier | u64::from(at == event / 64) << (event % 64)) & *waiting;
                order.extend(ones(due).map(|bit| at * 64 + bit));
                *waiting &= !due;
            }
            order[start..].sort_by_key(|&e| depth(e));
        }
        order
    }

    /// The strict total order that lists events as `order` does.
    pub fn total(order: &[usize]) -> Self {
        let mut total = Relation::empty(order.len());
        let mut later = vec![0; total.stride];
        for &event in order.iter().rev() {
            total.extend_row(event, &later);
            later[event / 64] |= 1 << (event % 64);
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closure_and_paths_cross_word_boundaries() {
        for size in [5, 64, 70, 130] {
            let chain = Relation::of(size, (1..size).map(|e| (e, e - 1)));
            assert_eq!(chain.closure(), Relation::such_that(size, |a, b| a > b));
            assert_eq!(chain.then(&chain), Relation::such_that(size, |a, b| a == b + 2));
            assert_eq!(Relation::total(&chain.closure().linearise()), chain.closure());
            assert_eq!(chain.shortest_path(4, 2), Some(vec![4, 3, 2]));
            assert_eq!(chain.shortest_path(2, 4), None);
            let ring = chain.with(&Relation::of(size, [(0, size - 1)]));
            assert_eq!(ring.cycles(false).iter().map(Vec::len).collect::<Vec<_>>(), [size + 1]);
        }
    }
}
