//! The machine's variables, packed into a few words so that millions of states fit in memory.

/// One variable: an array of small numbers.
#[derive(Clone, Copy)]
pub struct Field {
    start: usize,
    bits: usize,
    columns: usize,
}

#[derive(Default)]
pub struct Layout {
    bits: usize,
}

impl Layout {
    /// Makes room for `rows` by `columns` numbers, each at most `largest`.
    pub fn field(&mut self, rows: usize, columns: usize, largest: usize) -> Field {
        // A power of two, so that no number straddles two words.
        let bits = (largest.max(1).ilog2() as usize + 1).next_power_of_two();
        let start = self.bits.next_multiple_of(bits);
        self.bits = start + rows * columns * bits;
        Field { start, bits, columns }
    }

    pub fn zeros(&self) -> Packed {
        Packed(vec![0; self.bits.div_ceil(64)].into())
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Packed(Box<[u64]>);

impl Packed {
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }

    pub fn get(&self, field: Field, row: usize, column: usize) -> usize {
        let at = field.start + (row * field.columns + column) * field.bits;
        (self.0[at / 64] >> (at % 64) & ((1 << field.bits) - 1)) as usize
    }

    pub fn has(&self, field: Field, row: usize, column: usize) -> bool {
        self.get(field, row, column) != 0
    }

    pub fn set(&mut self, field: Field, row: usize, column: usize, value: usize) {
        let at = field.start + (row * field.columns + column) * field.bits;
        self.0[at / 64] ^= ((self.get(field, row, column) ^ value) as u64) << (at % 64);
    }
}
