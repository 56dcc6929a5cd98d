//! Splits a mnemonic such as `SUBSNE` into its operation, its `S` and its condition.

use crate::dialects::litmus::flags::NZCV_CODES;

/// The operations that may take an `S`. `XOR` is herd7's other name for `EOR`.
const FLAG_SETTING: &[&str] = &[
    "mov", "mvn", "add", "sub", "rsb", "mul", "and", "orr", "orn", "eor", "xor", "bic", "lsl",
    "lsr", "asr", "ror",
];
const COMPUTING: &[&str] =
    &["movw", "movt", "cmp", "cmn", "tst", "teq", "uxtb", "uxth", "sxtb", "sxth"];
const ACCESSES: &[&str] = &[
    "ldr", "ldrb", "ldrh", "ldrsb", "ldrsh", "lda", "ldab", "ldah", "ldrex", "ldrexb", "ldrexh",
    "ldaex", "ldaexb", "ldaexh", "str", "strb", "strh", "stl", "stlb", "stlh", "strex", "strexb",
    "strexh", "stlex", "stlexb", "stlexh", "ldrd", "strd", "ldrexd", "ldaexd", "strexd", "stlexd",
];
const MULTIPLE: &[&str] = &[
    "ldm", "ldmia", "ldmib", "ldmda", "ldmdb", "ldmfd", "ldmed", "ldmfa", "ldmea", "pop", "stm",
    "stmia", "stmib", "stmda", "stmdb", "stmfd", "stmed", "stmfa", "stmea", "push",
];
/// They change no register and no memory. A `WFE` may end at any time.
const HINTS: &[&str] = &["nop", "yield", "wfe", "sev", "pld", "pldw"];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Compute {
        sets_flags: bool,
    },
    Access,
    /// It takes a list of registers.
    Multiple,
    Branch,
    Hint,
}

pub struct Mnemonic {
    pub kind: Kind,
    pub operation: &'static str,
    /// None if it always runs.
    pub condition: Option<&'static str>,
}

impl Mnemonic {
    /// `name` is in lower case. The condition ends it or, in the older syntax, stands before the
    /// `S` or the size, as in `LDREQB`.
    pub fn decode(name: &str) -> Option<Mnemonic> {
        let with_condition_at = |at: usize| {
            let code = name.get(at..at + 2)?;
            let known = NZCV_CODES.iter().map(|pair| pair.0).find(|known| *known == code);
            let bare = Mnemonic::bare(&[&name[..at], &name[at + 2..]].concat())?;
            (known.is_some() || code == "al").then_some(Mnemonic { condition: known, ..bare })
        };
        Mnemonic::bare(name)
            .or_else(|| with_condition_at(name.len().checked_sub(2)?))
            .or_else(|| with_condition_at(3))
    }

    fn bare(name: &str) -> Option<Mnemonic> {
        let classes: [(&[&str], Option<&str>, Kind); 7] = [
            (FLAG_SETTING, Some(name), Kind::Compute { sets_flags: false }),
            (FLAG_SETTING, name.strip_suffix('s'), Kind::Compute { sets_flags: true }),
            (COMPUTING, Some(name), Kind::Compute { sets_flags: false }),
            (ACCESSES, Some(name), Kind::Access),
            (MULTIPLE, Some(name), Kind::Multiple),
            (&["b"], Some(name), Kind::Branch),
            (HINTS, Some(name), Kind::Hint),
        ];
        classes.into_iter().find_map(|(operations, stem, kind)| {
            let operation = operations.iter().find(|known| Some(**known) == stem)?;
            Some(Mnemonic { kind, operation, condition: None })
        })
    }
}
