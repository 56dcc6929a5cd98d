//! Random tests in PTX and Vulkan.

use super::engines::assert_agreement;
use super::loops::assert_stable_in_all;
use super::{model, problem, seeded, states};
use crate::model::Model;
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::select;

/// In a step, `@` is a location, `#` a register, `$` a scope and `!` a label.
pub struct Language {
    keyword: &'static str,
    model: &'static str,
    /// The last is the widest.
    scopes: &'static [&'static str],
    /// The first two share the narrowest group.
    places: [&'static str; 3],
    steps: &'static [&'static str],
    waits: &'static [&'static str],
    loops: &'static [&'static str],
}

pub const PTX: Language = Language {
    keyword: "PTX",
    model: "ptx",
    scopes: &["cta", "gpu", "gpu"],
    places: ["cta 0,gpu 0", "cta 0,gpu 0", "cta 1,gpu 0"],
    steps: &[
        "ld.weak #, @",
        "ld.relaxed.$ #, @",
        "ld.acquire.$ #, @",
        "st.weak @, 1",
        "st.relaxed.$ @, 2",
        "st.release.$ @, 1",
        "atom.acq_rel.$.add #, @, 1",
        "atom.relaxed.$.cas #, @, 0, 2",
        "fence.sc.$",
        "fence.acq_rel.$",
    ],
    waits: &[
        "bar.cta.sync 0",
        "bar.cta.arrive 0",
        "bar.cta.sync 1, r0",
        "bar.cta.sync 1, 1",
        "bar.cta.sync 2, 0, 2",
        "beq r0, 0, !; bar.cta.sync 0; !:",
    ],
    loops: &[
        "!: ld.acquire.$ #, @; beq #, 0, !",
        "!: atom.acquire.$.cas #, @, 0, 1; bne #, 0, !",
        "!: atom.relaxed.$.exch #, @, 1; bne #, 0, !",
        "!: bar.cta.sync 0; ld.relaxed.$ #, @; beq #, 0, !",
        "st.release.$ @, 0",
    ],
};

const VULKAN: Language = Language {
    keyword: "VULKAN",
    model: "vulkan",
    scopes: &["wg", "dv", "dv"],
    places: ["sg 0,wg 0,qf 0", "sg 1,wg 0,qf 0", "sg 0,wg 1,qf 0"],
    steps: &[
        "ld.sc0 #, @",
        "ld.vis.$.sc0 #, @",
        "ld.atom.$.sc0 #, @",
        "ld.atom.acq.$.sc0.semsc0.semvis #, @",
        "st.nonpriv.sc0 @, 1",
        "st.av.$.sc0 @, 2",
        "st.atom.$.sc0 @, 2",
        "st.atom.rel.$.sc0.semsc0.semav @, 1",
        "rmw.atom.acq_rel.$.sc0.semsc0 #, @, 3",
        "membar.acq_rel.$.semsc0.semav.semvis",
    ],
    waits: &[
        "cbar.wg 0",
        "cbar.acq_rel.$.semsc0 0",
        "cbar.acq_rel.$.semsc0 1, 0, 2",
        "cbar.wg 2, r0",
    ],
    loops: &[
        "!: ld.atom.acq.$.sc0.semsc0.semvis #, @; beq #, 0, !",
        "!: rmw.atom.acq.$.sc0.semsc0 #, @, 1; bne #, 0, !",
        "st.atom.rel.$.sc0.semsc0 @, 0",
    ],
};

impl Language {
    /// `threads` has each one's place, and its instructions with `;` between them.
    pub fn text(&self, threads: &[(usize, String)], question: &str) -> String {
        let column = |(at, (place, code)): (usize, &(usize, String))| {
            let heading = format!("P{at}@{}", self.places[*place]);
            [heading].into_iter().chain(code.split(';').map(str::to_owned)).collect_vec()
        };
        let columns = threads.iter().enumerate().map(column).collect_vec();
        let row =
            |at: usize| columns.iter().map(|own| own.get(at).map_or("", |cell| cell)).join(" | ");
        let rows = (0..columns.iter().map(Vec::len).max().unwrap()).map(row).join(" ;\n");
        format!("{} random\n{{}}\n{rows} ;\n{question}", self.keyword)
    }

    fn test(
        &'static self,
        steps: Vec<&'static str>,
        locations: &'static [&str],
        threads: usize,
    ) -> impl Strategy<Value = String> {
        let step = (select(steps), select(locations), select(self.scopes));
        let fill = |(at, (step, location, scope)): (usize, &(&str, &str, &str))| {
            let step = step.replace('@', location).replace('#', &format!("r{at}"));
            step.replace('$', scope).replace('!', &format!("L{at}"))
        };
        let code = prop::collection::vec(step, 1..4)
            .prop_map(move |steps| steps.iter().enumerate().map(fill).join(";"));
        prop::collection::vec((0..3usize, code), 2..=threads).prop_map(move |threads| {
            let registers = (0..threads.len())
                .cartesian_product(0..3)
                .map(|(thread, at)| format!("{thread}:r{at}"));
            self.text(&threads, &format!("locations [{}; x; y]", { registers }.join("; ")))
        })
    }
}

fn either(
    steps: fn(&Language) -> Vec<&'static str>,
    locations: &'static [&str],
    threads: usize,
) -> impl Strategy<Value = (String, &'static str)> {
    let of = move |language: &'static Language| {
        (language.test(steps(language), locations, threads), Just(language.model))
    };
    prop_oneof![of(&PTX), of(&VULKAN)]
}

/// It leaves `co` to the dialect, and says what that must relate.
const PARTIAL: &str = "
    let strong = (sr | int) & loc \\ id
    let ordered = (strong & rf)? ; po-loc
    empty ([W] ; ordered ; [W]) \\ co as direction
    empty ([W] ; strong ; [W]) \\ (co | co^-1) as relatedness
    irreflexive (rf | fr) ; ordered as reading
    empty rmw & (strong & fr ; strong & co) as atomicity";

/// Any partial order of up to five stores is what two total ones share (Hiraguchi, 1951). The first
/// order here says which of its last stores is final.
const ANY_PARTIAL_ORDER: &str = r#"
    include "cross.cat"
    with final from generate_cos co0
    with left from generate_cos (IW * (W \ IW) & loc)
    with right from generate_cos (IW * (W \ IW) & loc)
    let co = final & left & right
    let fr = rf^-1 ; co"#;

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_engines_agree((text, name) in either(|own| [own.steps, own.waits].concat(), &["x", "y"], 3)) {
        assert_agreement(&text, &model(name));
    }

    #[test]
    fn the_least_partial_order_allows_all_that_any_does(text in PTX.test(PTX.steps[..6].to_vec(), &["x"], 2)) {
        prop_assume!(text.matches("st.").count() <= 5);
        let [least, any] = ["", ANY_PARTIAL_ORDER].map(|start| Model::parse("m", &format!("\"m\" {start}{PARTIAL}")).unwrap());
        prop_assert_eq!(states(&text, &least), states(&text, &any), "{}", text);
    }

    #[test]
    fn one_location_has_only_interleavings_where_the_premise_says_so(
        (text, name) in either(|own| own.steps.iter().copied().filter(|step| step.contains('$')).collect(), &["x"], 3)
    ) {
        let own = problem(&text, &model(name));
        prop_assume!(own.rules.is_sc_per_location(&own.prepared));
        prop_assert_eq!(states(&text, &model(name)), states(&text, &model("sc")), "{}", text);
    }
}

#[test]
fn an_answer_about_loops_survives_a_higher_bound() {
    let tests = either(|own| [&own.steps[..6], own.loops, own.loops].concat(), &["x", "x", "y"], 2);
    assert_stable_in_all(24, tests);
}
