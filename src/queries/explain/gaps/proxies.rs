//! The proxy fences and the alias fence that a chain lacks.

use super::chain::Chain;
use super::scene::Scene;
use crate::engines::events::EventId;
use crate::program::Proxy;

/// A fence that a chain needs.
struct Need {
    proxy: &'static Proxy,
    /// The access in whose narrowest group it must be.
    beside: Option<EventId>,
    /// Why it is needed.
    cause: String,
}

impl Scene<'_> {
    /// In the order in which the chain must pass them.
    fn needs(&self, &Chain { first, last, .. }: &Chain) -> Vec<Need> {
        let Some(proxies) = &self.sharing.proxies else { return Vec::new() };
        let addresses = self.different_references(first, last);
        if addresses.is_none()
            && self.proxy(first) == self.proxy(last)
            && self.shared_level(first, last) == 0
        {
            return Vec::new();
        }
        let own = |access: EventId| {
            let proxy = self.proxy(access)?;
            let cause = format!("{} goes through the {} proxy", self.name(access), proxy.noun);
            Some(Need { proxy, beside: Some(access), cause })
        };
        let alias = addresses.map(|cause| Need { proxy: &proxies.alias, beside: None, cause });
        [own(first), alias, own(last)].into_iter().flatten().collect()
    }

    pub fn faults_of_proxies(&self, chain: &Chain) -> Vec<String> {
        let passed = self.along(chain);
        let mut faults = Vec::new();
        let mut start = 0;
        for Need { proxy, beside, cause } in self.needs(chain) {
            let is_one = |&event: &EventId| self.is_fence(event) && self.has(event, &[proxy.tag]);
            let is_near = |event| beside.is_none_or(|access| self.shared_level(access, event) == 0);
            let serves = |event: &EventId| is_one(event) && is_near(*event);
            if let Some(at) = passed[start..].iter().position(serves) {
                start += at + 1;
                continue;
            }
            let fence = format!("`{}`", proxy.fence);
            let group = self.noun(0);
            let lack = if let Some(&early) = passed.iter().find(|event| serves(event)) {
                let (early, other) = (self.name(early), self.name(passed[start - 1]));
                format!("the {fence} {early} comes before {other}, which it must follow")
            } else if let Some(&far) = passed.iter().find(|event| is_one(event)) {
                format!("the {fence} {} is in another {group}", self.name(far))
            } else {
                match beside {
                    None => format!("no {fence} lies between them"),
                    Some(access) if access == chain.first => {
                        format!(
                            "no {fence} in its {group} lies between it and {}",
                            self.name(chain.last)
                        )
                    }
                    Some(_) => format!(
                        "no {fence} in its {group} lies between {} and it",
                        self.name(chain.first)
                    ),
                }
            };
            faults.push(format!("{cause}, and {lack}"));
        }
        faults
    }
}
