//! OpenCL's words for explanations and pictures.

use crate::program::{Onwards, Quality, Region, Sequential, Sharing, quality};

pub const QUALITIES: &[Quality] = &[
    quality("RLX", "rlx", "relaxed"),
    quality("ACQ", "acq", "an acquire"),
    quality("REL", "rel", "a release"),
    quality("ACQ_REL", "acq_rel", "an acquire-release"),
    quality("SC", "sc", "seq_cst"),
    quality("A", "", "atomic"),
    quality("WI", "work_item", "of work-item scope"),
    quality("WG", "work_group", "of work-group scope"),
    quality("DV", "device", "of device scope"),
    quality("ALL", "all_devices", "of all-devices scope"),
    quality("GLOBAL", "global", "on global memory"),
    quality("LOCAL", "local", "on local memory"),
    Quality { implies: &["ACQ_REL", "WG"], ..quality("CBAR", "", "a barrier") },
];

pub static SHARING: Sharing = Sharing {
    strong: &["A"],
    strong_words: "atomic",
    weak_words: "not atomic",
    acquire: &["ACQ", "ACQ_REL", "SC"],
    release: &["REL", "ACQ_REL", "SC"],
    release_goes_on: Onwards::UntilOverwritten,
    acquire_reaches_back: false,
    reduction: &[],
    needs_equal_scopes: true,
    barriers_order: false,
    exit_words: None,
    sequential: Some(Sequential { tag: "SC", fence: "seq_cst fence", has_accesses: true }),
    regions: &[
        Region {
            members: &["GLOBAL", "GENERIC"],
            ordered_by: "GLOBAL",
            noun: "global memory",
            spelling: "CLK_GLOBAL_MEM_FENCE",
        },
        Region {
            members: &["LOCAL"],
            ordered_by: "LOCAL",
            noun: "local memory",
            spelling: "CLK_LOCAL_MEM_FENCE",
        },
    ],
    region_list: "flags",
    proxies: None,
    domains: None,
    strong_sets: &[],
    tacit: &[],
    landmarks: &[],
};
