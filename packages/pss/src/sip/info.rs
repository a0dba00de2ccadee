//! INFO in a session, both ways (RFC 6086): reports, their settings, bookmarks and the policy of forced play-out.

use std::time::Duration;

use jiff::Timestamp;
use mrfp_mrfc::sip::{Incoming, Message, Method, Response, split};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::bookmarks;
use super::call::Attendance;
use crate::player::{Forced, Operation};
use crate::refusal::{Outcome, Refusal, require};
use crate::reports::RECEPTION_TYPE;
use crate::sessions::{Delivery, Reporting};
use crate::xml::{self, DECLARATION, element};
use crate::{Pss, sdp};

const REPORTING: &str = "Content-Reporting";
const CONFIGURATION: &str = "ContentReportConfig";
const OURS: [&str; 3] = [REPORTING, "Content-Bookmark", CONFIGURATION];
const COMMAND_TYPE: &str = "application/3gpp-ims-pss-mbms-command+xml";
const CONFIGURATION_TYPE: &str = "application/3gpp-ims-pss-mbms-contentReportConfig+xml";
const POLICY_TYPE: &str = "application/3gpp-ims-pss-mbms-forced-playout+xml";
const NAMESPACE: &str = "urn:org:etsi:ngn:params:xml:ns";
/// Annex K.
const MAX_TIMER_SECONDS: u16 = 3600;

pub(super) struct Packages {
    /// Those that the far end has listed in its INVITE.
    theirs: Vec<String>,
    wants_reports: bool,
    /// For an SCF before us, which takes reports as from a PSS adapter.
    pub(super) report_delay: Duration,
    pub(super) report_due: Option<Instant>,
    pub(super) is_established: bool,
    /// The item whose policy the far end has had.
    told: String,
}

impl Packages {
    pub(super) fn new(pss: &Pss, invite: &Message) -> Self {
        let theirs =
            invite.list("Recv-Info").filter_map(|value| split(value, ';').next()).map(Into::into).collect();
        Self {
            theirs,
            wants_reports: true,
            report_delay: pss.settings.report_delay,
            report_due: None,
            is_established: false,
            told: String::new(),
        }
    }

    pub(super) fn offered(wants_reports: bool) -> Message {
        Message::default().with("Recv-Info", OURS[usize::from(!wants_reports)..].join(", "))
    }
}

fn packaged(package: &str, kind: &str, document: String) -> Message {
    Message::default()
        .with("Info-Package", package)
        .with("Content-Disposition", "Info-Package")
        .with_body(kind, document)
}

/// The service of the last switch, with its programme and time (Annexes D and F).
pub(super) fn read_switch(document: &[u8]) -> Outcome<(String, String)> {
    let root = xml::parse(document, "ImsPssMbmsCommand")?;
    let data = xml::children(&root, "MbmsSwitch").flat_map(|it| xml::children(it, "MbmsSwitchData")).last();
    let data = data.ok_or_else(|| root.fault("it needs <MbmsSwitch> with <MbmsSwitchData>"))?;
    let time = xml::text(data, "DateTime")?.map(xml::time).transpose()?.map(|time| time.to_string());
    let detail = Vec::from_iter(time.as_deref().into_iter().chain(xml::text(data, "ProgrammeId")?));
    Ok((xml::required(data, "ServiceId")?.into(), detail.join(" ")))
}

fn read_timer(document: &[u8]) -> Outcome<Duration> {
    let seconds = xml::content(&xml::parse(document, "ReportTimer")?)?
        .parse::<u16>()
        .ok()
        .filter(|it| *it <= MAX_TIMER_SECONDS);
    seconds
        .map(|it| Duration::from_secs(it.into()))
        .ok_or_else(|| Refusal::new(400, "a timer is 0 to 3600 seconds"))
}

fn policy(id: &str, forced: &[Forced]) -> String {
    let constraint = |forced: &Forced| {
        let name = |it: &Operation| {
            element("RTSPOperation", Some(["PLAY;Range", "PLAY;Scale", "PAUSE"][*it as usize]))
        };
        let [start, end] = [("StartTime", forced.span().start), ("EndTime", forced.span().end)]
            .map(|(name, at)| element(name, Some(sdp::seconds(at))));
        format!(
            "<Constraint>{}{start}{end}{}</Constraint>",
            element("ContentID", Some(id)),
            String::from_iter(forced.forbid.iter().map(name))
        )
    };
    format!(
        "{DECLARATION}<ForcedPlayoutPolicy>{}</ForcedPlayoutPolicy>\n",
        String::from_iter(forced.iter().map(constraint))
    )
}

impl Attendance {
    fn takes(&self, package: &str) -> bool {
        self.call
            .changes()
            .info_packages
            .as_ref()
            .unwrap_or(&self.packages.theirs)
            .iter()
            .any(|it| it.eq_ignore_ascii_case(package))
    }

    /// 8.3.4. The session is for that channel from now on.
    async fn take_switch(&mut self, document: &[u8]) -> Outcome {
        let ((service, detail), facts) = (read_switch(document)?, self.viewing.seat.session.facts());
        require(facts.delivery == Delivery::Broadcast, 403, "this session has no broadcast")?;
        let is_broadcast =
            self.viewing.seat.pss.catalogue().channel(&service).is_some_and(|it| it.broadcast.is_some());
        require(is_broadcast, 403, "that is no service which may be joined")?;
        let item = self.viewing.look_up(&service).await?;
        self.viewing.turn_to(item, Delivery::Broadcast);
        self.viewing.seat.pss.report(&self.viewing.seat.session, "MbmsSwitch", &service, &detail).await
    }

    async fn take_info(&mut self, message: &Message) -> Result<(), Response> {
        let ours = &OURS[usize::from(!self.packages.wants_reports)..];
        if message.field("Info-Package").is_some() && !ours.iter().any(|own| message.has("Info-Package", own))
        {
            return Err(Response { code: 469, message: Packages::offered(self.packages.wants_reports) });
        }
        let (pss, user) = (&self.viewing.seat.pss, &self.viewing.user);
        if let Some(document) = message.part(COMMAND_TYPE) {
            self.take_switch(document).await?;
        } else if let Some(document) = message.part(bookmarks::TYPE) {
            pss.store.add_bookmarks(user.account()?, &bookmarks::read(document)?, false).await?;
        } else if let Some(document) = message.part(RECEPTION_TYPE) {
            pss.report_reception(&self.viewing.seat.session, document).await?;
        } else if let Some(document) = message.part(CONFIGURATION_TYPE) {
            self.packages.report_delay = read_timer(document)?;
            self.packages.report_due =
                self.packages.report_due.map(|_| Instant::now() + self.packages.report_delay);
        } else if !message.body.is_empty() {
            return Err(Response::new(415).with(
                "Accept",
                [COMMAND_TYPE, bookmarks::TYPE, RECEPTION_TYPE, CONFIGURATION_TYPE].join(", "),
            ));
        }
        Ok(())
    }

    pub(super) async fn take_request(&mut self, request: Incoming) {
        let response = match request.method {
            Method::Info => self.take_info(&request.message).await.err().unwrap_or(Response::new(200)),
            Method::Refer | Method::Message => {
                Response::because(403, "it must come outside the session's dialog")
            }
            _ => return request.decline(),
        };
        request.respond(response);
    }

    /// 8.2.5.2.5.
    pub(super) fn report_switch(&mut self) {
        self.packages.report_due = None;
        if self.takes(REPORTING) && self.viewing.player.is_some() {
            let url = self.viewing.seat.pss.rtsp_url(&self.viewing.item().id);
            let data = element("ContentID", Some(url))
                + &element("DateTime", Some(format_args!("{:.0}", Timestamp::now())));
            let document = format!(
                "{DECLARATION}<ImsPssMbmsCommand xmlns=\"{NAMESPACE}:PssMbmscommand\"><PssSwitch>\
                 <PssSwitchData xmlns=\"{NAMESPACE}:PssContentSwitchData\">{data}</PssSwitchData></PssSwitch></ImsPssMbmsCommand>\n"
            );
            tokio::spawn(self.call.request(Method::Info, packaged(REPORTING, COMMAND_TYPE, document)));
        }
    }

    /// 8.3.4.3 and 8.3.6.2. The reply waits for the device.
    pub(super) fn configure_reports(&mut self, settings: &Reporting, reply: oneshot::Sender<Outcome>) {
        let is_possible =
            settings.seconds.is_none_or(|it| it <= MAX_TIMER_SECONDS && self.takes(CONFIGURATION));
        if let Err(refusal) = require(
            is_possible,
            409,
            "a timer is 0 to 3600 seconds, for a device that takes ContentReportConfig",
        ) {
            return drop(reply.send(Err(refusal)));
        }
        self.packages.wants_reports = settings.wanted.unwrap_or(self.packages.wants_reports);
        let timer = |seconds| {
            format!(
                "{DECLARATION}<ReportTimer xmlns=\"{NAMESPACE}:ContentReportingConfiguration\">{seconds}</ReportTimer>\n"
            )
        };
        let requests = [
            settings.wanted.map(|wanted| self.call.request(Method::Update, Packages::offered(wanted))),
            settings.seconds.map(|seconds| {
                self.call.request(Method::Info, packaged(CONFIGURATION, CONFIGURATION_TYPE, timer(seconds)))
            }),
        ];
        tokio::spawn(async move {
            let refused = futures_util::future::join_all(requests.into_iter().flatten())
                .await
                .into_iter()
                .find(|it| !it.is_success());
            reply.send(refused.map_or(Ok(()), |it| {
                Err(Refusal::new(502, format_args!("the device has answered {}", it.code)))
            }))
        });
    }

    /// 18.4, once for each item. The standard gives it no package.
    pub(super) fn tell_of_policy(&mut self) {
        let Some(tape) = self.viewing.player.as_ref().map(|player| &player.tape) else { return };
        if self.packages.is_established && self.packages.told != tape.item.id {
            self.packages.told.clone_from(&tape.item.id);
            if !tape.forced.is_empty() {
                tokio::spawn(self.call.request(
                    Method::Info,
                    Message::default().with_body(POLICY_TYPE, policy(&tape.item.id, &tape.forced)),
                ));
            }
        }
    }
}
