//! Which services another party has, by OPTIONS (2.2).

use std::collections::HashMap;
use std::time::{Duration, Instant};

use mrfp_mrfc::sip::{Incoming, Message, Response};

use super::Client;
use super::party::Party;
use crate::refusal::{Outcome, Refusal, require};
use crate::service::{self, Service, Services};

const MAX_CACHED: usize = 1000;
/// A call waits for the answer.
const PATIENCE: Duration = Duration::from_secs(5);

/// By name, with the time until which it is believed.
#[derive(Default)]
pub(super) struct Cache(HashMap<String, (Services, Instant)>);

/// Table 21.
fn is_listed(prefixes: &[String], number: &str) -> bool {
    let matches = |prefix: &String| match prefix.strip_prefix('!') {
        Some(pattern) => regex_lite::Regex::new(pattern)
            .is_ok_and(|it| it.find_iter(number).any(|found| !found.is_empty())),
        None => number.starts_with(prefix),
    };
    prefixes.is_empty() || prefixes.iter().any(matches)
}

impl Client {
    /// 2.9.7.1: a map and a sketch are only for the other party of an active call.
    fn services_for(&self, party: Option<&Party>) -> Services {
        let is_in_call = party.is_some_and(|party| self.active_call_with(party).is_some());
        self.configuration.services.iter().copied().filter(|it| is_in_call || !it.is_shared()).collect()
    }

    fn remember(&self, party: &Party, services: Services) {
        let (cache, life) =
            (&mut self.state().capabilities.0, self.configuration.expiries[usize::from(services.is_empty())]);
        if cache.len() >= MAX_CACHED {
            cache.clear();
        }
        cache.insert(party.to_string(), (services, Instant::now() + self.timer(life.as_secs())));
    }

    pub(super) fn take_options(&self, request: Incoming, sender: Option<&Party>) {
        let contact = self.contact(self.services_for(sender));
        request.respond(
            Response::capabilities()
                .with("Contact", format_args!("<sip:{}>{}", self.agent.address(), contact.features)),
        );
    }

    /// 2.9.1.1: if a request to a local number fails, it goes to an international one that matches, if we know one.
    pub(super) fn other_address(&self, party: &Party) -> Option<Party> {
        self.state()
            .acquaintances
            .iter()
            .find(|it| !party.is_international && it.is_international && it.matches(party))
            .cloned()
    }

    pub(super) async fn at_either_address<F: Future<Output = Response>>(
        &self,
        party: &Party,
        ask: impl Fn(Party) -> F,
    ) -> Response {
        let response = ask(party.clone()).await;
        match self.other_address(party) {
            Some(other) if !response.is_success() => ask(other).await,
            _ => response,
        }
    }

    /// Those that both have. It always asks.
    pub(super) async fn discover(&self, party: &Party) -> Outcome<Services> {
        require(
            self.configuration.discovery != 1,
            501,
            "the configuration asks for discovery by presence, which this client lacks",
        )?;
        if self.configuration.discovery == 2 || !is_listed(&self.configuration.prefixes, &party.to_string()) {
            return Ok(Services::new());
        }
        let own = self.services_for(Some(party));
        let ask = async |party: Party| {
            let (dial, contact) = (self.dial(&party, Message::default()), self.contact(own.clone()));
            tokio::time::timeout(PATIENCE, self.agent.options(dial, &contact))
                .await
                .unwrap_or_else(|_| Response::new(408))
        };
        let response = self.at_either_address(party, ask).await;
        // One that is only offline has not been found to lack anything.
        if !response.is_success() && ![404, 405, 604].contains(&response.code) {
            return Err(Refusal::from(response));
        }
        let common = &own & &service::announced(&response.message);
        self.remember(party, common.clone());
        Ok(common)
    }

    /// Likewise, from the cache while that holds. A failure counts as none.
    pub(super) async fn common_services(&self, party: &Party) -> Services {
        let cached = self
            .state()
            .capabilities
            .0
            .get(&party.to_string())
            .filter(|(_, until)| Instant::now() < *until)
            .cloned();
        match cached {
            Some((services, _)) => services,
            None => self.despite("no capabilities", self.discover(party).await).unwrap_or_default(),
        }
    }

    pub(super) async fn can_use(&self, service: Service, party: &Party) -> bool {
        self.common_services(party).await.contains(&service)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_asked_if_a_prefix_or_an_expression_has_it() {
        let list = ["+446", "!^(0044|0)(6|79)", "!x*", "!("].map(String::from);
        let listed = ["+4461", "07912", "004461", "+4479", "0712"].map(|number| is_listed(&list, number));
        assert_eq!((listed, is_listed(&[], "1")), ([true, true, true, false, false], true));
    }
}
