//! A reference client. It is driven by lines of text, and tells what happens in notices.
//!
//! `calls` has the one voice call, and `sessions` the MSRP sessions beside it. What arrives in those goes to `composer`,
//! `messages` or `sharing`, and ends up in the `log`.

mod calls;
mod canvas;
mod capabilities;
mod commands;
mod composer;
mod handshake;
mod log;
mod messages;
mod party;
mod sessions;
mod sharing;
mod svg;
mod web;

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

pub(crate) use canvas::fuzz_canvas;
use mrfp_mrfc::sip::{Agent, Contact, Dial, Incoming, Message, Method, Requests};
use mrfp_mrfc::tasks::lock;
use party::Party;
use tokio::sync::{Semaphore, mpsc, watch};

use crate::documents::configuration::Configuration;
use crate::refusal::{Outcome, Refusal, require};
use crate::service::{self, Service};

/// Of the notices for `wait`, and of the parties that have sent requests.
const REMEMBERED: usize = 256;
/// Those that arrive unasked.
const MAX_DOWNLOADS: usize = 16;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ClientSettings {
    /// In international form.
    pub number: String,
    pub password: String,
    pub configuration_url: String,
    /// For the call log, and all that is received.
    pub folder: PathBuf,
    /// The home network's, for numbers that are not international.
    pub domain: String,
    /// The standard's timers run so many times as fast.
    pub haste: u32,
}

impl ClientSettings {
    pub fn new(number: &str, password: &str, configuration_url: &str, folder: PathBuf) -> Self {
        let [number, password, configuration_url, domain] =
            [number, password, configuration_url, "ims.invalid"].map(Into::into);
        Self { number, password, configuration_url, folder, domain, haste: 1 }
    }
}

/// What a handset would show.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// One word, such as `incoming`.
    pub kind: &'static str,
    /// With no control characters.
    pub text: String,
}

#[derive(Default)]
struct State {
    capabilities: capabilities::Cache,
    channels: Vec<sessions::Channel>,
    draft: Option<composer::Draft>,
    composed: composer::Inbox,
    sharings: BTreeMap<Service, sharing::Sharing>,
    invitations: BTreeMap<Service, sharing::Invitation>,
    /// The latest first.
    acquaintances: VecDeque<Party>,
}

pub struct Client {
    settings: ClientSettings,
    configuration: Configuration,
    agent: Agent,
    state: Mutex<State>,
    log: log::Log,
    call: watch::Sender<Option<calls::Current>>,
    /// One for each service, so that two messages do not each open a session.
    opening: [tokio::sync::Mutex<()>; Service::ALL.len()],
    downloads: Arc<Semaphore>,
    notices: mpsc::UnboundedSender<Notice>,
    unawaited: watch::Sender<VecDeque<&'static str>>,
}

impl Client {
    /// Fetches its configuration, and begins to take requests. The agent's proxy must lead to the application server.
    pub async fn start(
        settings: ClientSettings,
        agent: Agent,
        mut requests: Requests,
    ) -> Result<(Arc<Self>, mpsc::UnboundedReceiver<Notice>), Refusal> {
        require(
            Party::dialled(&settings.number).is_ok_and(|it| it.is_international),
            400,
            "the client's number must begin with +",
        )?;
        let (configuration, log) = (web::configuration(&settings).await?, log::Log::open(&settings.folder)?);
        let ((notices, noticed), (state, call, opening, unawaited)) =
            (mpsc::unbounded_channel(), Default::default());
        let downloads = Arc::new(Semaphore::new(MAX_DOWNLOADS));
        let client = Arc::new(Self {
            settings,
            configuration,
            agent,
            state,
            log,
            call,
            opening,
            downloads,
            notices,
            unawaited,
        });
        client.notify(
            "ready",
            format_args!("on {} with {}", client.agent.address(), listed(&client.configuration.services)),
        );
        let own = Arc::clone(&client);
        tokio::spawn(async move {
            while let Some(request) = requests.next().await {
                own.take_request(request);
            }
        });
        Ok((client, noticed))
    }

    /// Ends the call and every session in their proper way.
    pub async fn stop(&self) {
        self.call.send_replace(None);
        self.state().channels.retain(|channel| channel.service.is_shared());
        let _ = tokio::time::timeout(Duration::from_secs(3), self.agent.idle()).await;
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// A time of the standard's.
    fn timer(&self, seconds: u64) -> Duration {
        Duration::from_secs(seconds) / self.settings.haste.max(1)
    }

    fn notify(&self, kind: &'static str, text: impl Display) {
        let _ = self.notices.send(Notice { kind, text: text.to_string().replace(char::is_control, " ") });
        self.unawaited.send_modify(|kinds| {
            kinds.truncate(REMEMBERED - 1);
            kinds.push_front(kind);
        });
    }

    /// For a failure that must not stop what is going on.
    fn despite<T>(&self, what: &str, outcome: Outcome<T>) -> Option<T> {
        outcome.map_err(|cause| self.notify("warning", format_args!("{what}: {cause}"))).ok()
    }

    fn check_right(&self, service: Service) -> Outcome {
        require(
            self.configuration.services.contains(&service),
            403,
            format_args!("the configuration does not allow {service}"),
        )
    }

    fn uri(&self) -> String {
        format!("tel:{}", self.settings.number.replace(|it: char| it != '+' && !it.is_ascii_digit(), ""))
    }

    fn contact(&self, services: impl IntoIterator<Item = Service>) -> Contact {
        service::contact(&self.settings.number, &services.into_iter().collect())
    }

    fn dial(&self, party: &Party, fields: Message) -> Dial {
        let (mut dial, own) = (Dial::new(&party.uri(&self.settings.domain)), format!("<{}>", self.uri()));
        (dial.message, dial.from) = (fields.with("P-Asserted-Identity", &own), Some(own));
        dial
    }

    fn take_request(self: &Arc<Self>, request: Incoming) {
        let sender = Party::of(&request.message);
        if let Some(sender) = &sender {
            let known = &mut self.state().acquaintances;
            known.truncate(REMEMBERED - 1);
            known.push_front(sender.clone());
        }
        match (request.method, service::asked_for(&request.message).first()) {
            (Method::Options, _) => self.take_options(request, sender.as_ref()),
            (Method::Message, _) => self.take_page(request, sender),
            (Method::Invite, Some(&service)) => self.take_session(request, service, sender),
            (Method::Invite, None) => self.take_call(request, sender),
            _ => request.decline(),
        }
    }
}

fn listed(services: &service::Services) -> String {
    if services.is_empty() {
        "nothing".into()
    } else {
        Vec::from_iter(services.iter().map(Service::to_string)).join(", ")
    }
}
