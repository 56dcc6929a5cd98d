//! Vulkan's words for explanations and pictures.

use crate::program::{Domains, Onwards, Quality, Region, Sharing, Transfer, quality};

pub const QUALITIES: &[Quality] = &[
    Quality { implies: &["AV", "VIS", "NONPRIV"], ..quality("ATOM", "atom", "atomic") },
    Quality { implies: &["ATOM"], ..quality("ACQ", "acq", "an acquire") },
    Quality { implies: &["ATOM"], ..quality("REL", "rel", "a release") },
    Quality { implies: &["NONPRIV"], ..quality("AV", "av", "made available") },
    Quality { implies: &["NONPRIV"], ..quality("VIS", "vis", "made visible") },
    quality("NONPRIV", "nonpriv", "not private"),
    quality("SG", "sg", "of subgroup scope"),
    quality("WG", "wg", "of workgroup scope"),
    quality("QF", "qf", "of queue family scope"),
    quality("DV", "dv", "of device scope"),
    quality("SC0", "sc0", "in storage class 0"),
    quality("SC1", "sc1", "in storage class 1"),
    quality("SC2", "sc2", "in storage class 2"),
    quality("SC3", "sc3", "in storage class 3"),
    quality("SEMSC0", "semsc0", "for storage class 0"),
    quality("SEMSC1", "semsc1", "for storage class 1"),
    quality("SEMSC2", "semsc2", "for storage class 2"),
    quality("SEMSC3", "semsc3", "for storage class 3"),
    quality("SEMAV", "semav", "a release with availability"),
    quality("SEMVIS", "semvis", "an acquire with visibility"),
];

pub static SHARING: Sharing = Sharing {
    strong: &["ATOM"],
    strong_words: "atomic",
    weak_words: "not atomic",
    acquire: &["ACQ"],
    release: &["REL"],
    release_goes_on: Onwards::Never,
    acquire_reaches_back: false,
    reduction: &[],
    needs_equal_scopes: false,
    barriers_order: false,
    exit_words: None,
    sequential: None,
    regions: &[
        Region {
            members: &["SC0"],
            ordered_by: "SEMSC0",
            noun: "storage class 0",
            spelling: ".semsc0",
        },
        Region {
            members: &["SC1"],
            ordered_by: "SEMSC1",
            noun: "storage class 1",
            spelling: ".semsc1",
        },
        Region {
            members: &["SC2"],
            ordered_by: "SEMSC2",
            noun: "storage class 2",
            spelling: ".semsc2",
        },
        Region {
            members: &["SC3"],
            ordered_by: "SEMSC3",
            noun: "storage class 3",
            spelling: ".semsc3",
        },
    ],
    region_list: "semantics",
    proxies: None,
    domains: Some(Domains {
        non_private: "NONPRIV",
        availability: Transfer { own: "AV", semantic: "SEMAV", device: "AVDEVICE" },
        visibility: Transfer { own: "VIS", semantic: "SEMVIS", device: "VISDEVICE" },
    }),
    strong_sets: &[],
    tacit: &["precedes", "sound-rf"],
    landmarks: &["location-order", "locord"],
};
