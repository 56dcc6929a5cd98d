//! PTX's words for explanations and pictures.

use crate::program::{Onwards, Proxies, Proxy, Quality, Sequential, Sharing, quality};

pub const QUALITIES: &[Quality] = &[
    quality("WEAK", "weak", "weak"),
    quality("RLX", "relaxed", "relaxed"),
    quality("ACQ", "acquire", "an acquire"),
    quality("REL", "release", "a release"),
    quality("CTA", "cta", "of CTA scope"),
    quality("GPU", "gpu", "of GPU scope"),
    quality("SYS", "sys", "of system scope"),
    quality("SUR", "surface", "through the surface proxy"),
    quality("TEX", "texture", "through the texture proxy"),
    quality("CON", "constant", "through the constant proxy"),
];

pub static SHARING: Sharing = Sharing {
    strong: &["RLX", "ACQ", "REL"],
    strong_words: "strong",
    weak_words: "weak",
    acquire: &["ACQ", "ACQ_REL", "SC"],
    release: &["REL", "ACQ_REL", "SC"],
    release_goes_on: Onwards::Always,
    acquire_reaches_back: true,
    reduction: &["RED"],
    needs_equal_scopes: false,
    barriers_order: true,
    exit_words: Some("as in Dartagnan; on a GPU an exit releases it, so try `bar.sync`"),
    sequential: Some(Sequential { tag: "SC", fence: "`fence.sc`", has_accesses: false }),
    regions: &[],
    region_list: "",
    proxies: Some(Proxies {
        all: &[
            Proxy { tag: "SUR", noun: "surface", fence: "fence.proxy.surface" },
            Proxy { tag: "TEX", noun: "texture", fence: "fence.proxy.texture" },
            Proxy { tag: "CON", noun: "constant", fence: "fence.proxy.constant" },
        ],
        alias: Proxy { tag: "ALIAS", noun: "alias", fence: "fence.proxy.alias" },
    }),
    domains: None,
    strong_sets: &["Strong", "strong-operation", "strong-read", "strong-write"],
    tacit: &[],
    landmarks: &["release-acquire", "sync"],
};
