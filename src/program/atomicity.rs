//! How an access may come apart: what its architecture promises of it, and where it is cut.

/// A cache line, to which every object is taken to be aligned.
const LINE_BYTES: u64 = 64;

/// When an access is single-copy atomic. Where it is not, each byte is an access of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Atomicity {
    /// Always, and a misaligned address is a fault.
    Aligned,
    /// As `Aligned`, but each half is an access of its own.
    AlignedHalves,
    IfAligned,
    IfInLine,
    Always,
    /// Never, so under any model it is cut where other accesses start and end, as `memcpy` may be.
    Divisible,
}

impl Atomicity {
    pub fn faults(self, address: u64, bytes: u8) -> bool {
        matches!(self, Self::Aligned | Self::AlignedHalves) && !address.is_multiple_of(bytes.into())
    }

    pub fn tears(self, address: u64, bytes: u8) -> bool {
        match self {
            Self::IfAligned => !address.is_multiple_of(bytes.into()),
            Self::IfInLine => address % LINE_BYTES + u64::from(bytes) > LINE_BYTES,
            Self::Aligned | Self::AlignedHalves | Self::Always | Self::Divisible => false,
        }
    }
}

/// The offsets within an access, of at most 16 bytes, at which a new part starts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cuts(u16);

impl Cuts {
    pub fn at(offsets: impl IntoIterator<Item = u8>) -> Cuts {
        Cuts(offsets.into_iter().fold(0, |cuts, offset| cuts | 1 << offset) & !1)
    }

    pub fn with(self, more: Cuts) -> Cuts {
        Cuts(self.0 | more.0)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The offset and the size of each part of an access of so many `bytes`.
    pub fn parts(self, bytes: u8) -> impl Iterator<Item = (u8, u8)> + Clone {
        let ends = (1..=bytes).filter(move |&end| end == bytes || self.0 >> end & 1 == 1);
        ends.scan(0, |next, end| {
            let start = std::mem::replace(next, end);
            Some((start, end - start))
        })
    }
}
