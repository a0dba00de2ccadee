//! RTSP's connections, and the sessions that ordinary players open with no SIP.

mod control;
mod request;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use mrfp_access::{Challenge, Gate};
use mrfp_mrfc::sip::{Response, split};
pub(crate) use request::Request;
use rtsp_types::{ParseError, StatusCode, Version};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::player::{Player, Tape};
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, UNUSABLE};
use crate::sessions::{Delivery, Facts, MAX_SESSIONS, Order, Session};
use crate::store::REALM;
use crate::viewing::{Notice, Viewing};
use crate::{Pss, sdp};

/// For a session with no request, and for a connection with no session.
const TIMEOUT: Duration = Duration::from_secs(60);
const MAX_REQUEST_BYTES: usize = 16 << 10;
const METHODS: &str = "OPTIONS, DESCRIBE, SETUP, PLAY, PAUSE, GET_PARAMETER, SET_PARAMETER, TEARDOWN";
pub(crate) const FEATURES: [&str; 4] =
    ["3gpp-pipelined", "3gpp-switch", "3gpp-switch-req-sdp", "3gpp-switch-stream"];

fn capabilities() -> Response {
    Response::new(200).with("Public", METHODS)
}

fn write(Response { code, message }: Response) -> Vec<u8> {
    let code = if code == UNUSABLE { 415 } else { code };
    let reason = if code == 206 { "Partial Data".into() } else { StatusCode::from(code).to_string() };
    let length = Some(message.body.len()).filter(|length| *length > 0);
    let message =
        message.with_each("Allow", (code == 405).then_some(METHODS)).with_each("Content-Length", length);
    let fields = String::from_iter(message.all().map(|(name, value)| format!("{name}: {value}\r\n")));
    [format!("RTSP/1.0 {code} {reason}\r\n{fields}\r\n").as_bytes(), &message.body].concat()
}

/// Takes the first request from what has arrived, once it is whole. Nothing can follow an error.
fn take_request(arrived: &mut Vec<u8>, peer: IpAddr) -> Outcome<Option<Request>> {
    match rtsp_types::Message::<Vec<u8>>::parse(arrived) {
        Ok((rtsp_types::Message::Request(request), length)) if request.version() == Version::V1_0 => {
            arrived.drain(..length);
            Ok(Some(Request::new(&request, peer)))
        }
        Ok((rtsp_types::Message::Request(_), _)) => Err(Refusal::new(505, "the version is 1.0")),
        Err(ParseError::Incomplete(_)) if arrived.len() < MAX_REQUEST_BYTES => Ok(None),
        Err(ParseError::Incomplete(_)) => Err(Refusal::new(413, "a request has at most 16 KiB")),
        _ => Err(Refusal::new(400, "it is no request of RTSP")),
    }
}

async fn attend(mut viewing: Viewing) {
    let mut deadline = Instant::now() + TIMEOUT;
    while let Ok(input) = timeout_at(deadline, viewing.input()).await {
        match viewing.handle(input).await {
            Ok(Notice::Heard { .. }) => deadline = Instant::now() + TIMEOUT,
            Ok(Notice::Reporting(_, reply)) => {
                drop(reply.send(Err(Refusal::new(409, "this session has no SIP"))))
            }
            Ok(Notice::Nothing) => {}
            Err(cause) => return tracing::debug!(%cause, "an RTSP session has ended"),
        }
    }
}

struct Connection {
    pss: Arc<Pss>,
    gate: Arc<Gate>,
    peer: IpAddr,
    /// Once its password has been right.
    user: Option<User>,
    /// The last that it has used, and the name that it has given that in Pipelined-Requests.
    session: Option<Arc<Session>>,
    pipeline: Option<String>,
}

impl Connection {
    async fn user(&mut self, request: &Request) -> Result<User, Response> {
        let challenge = |Challenge(values)| Response::new(401).with("WWW-Authenticate", values.concat());
        if let Some(user) = &self.user {
            return Ok(self.pss.refreshed(user).await?);
        }
        if let Some(guest) = self.pss.guest(self.peer).await? {
            return Ok(guest);
        }
        let claim = self.gate.claim(request.message.field("Authorization")).map_err(challenge)?;
        let found = self.pss.store.account(&claim.name, claim.algorithm).await?;
        let user =
            self.gate.judge(&claim, found, [&request.method, claim.target()]).await.map_err(challenge)?;
        Ok(self.user.insert(user).clone())
    }

    async fn describe(&mut self, request: &Request) -> Result<Response, Response> {
        let user = self.user(request).await?;
        let item = self.pss.item_for(&user, &request.id).await?;
        let description = self.pss.presentation(&item, self.pss.media_for(&user, &item)?, Default::default());
        let Response { code, message } =
            Response::new(200).with("Content-Base", self.pss.rtsp_url(&item.id) + "/");
        Ok(Response { code, message: message.with_body(sdp::TYPE, description.to_string()) })
    }

    async fn open(&mut self, request: Request) -> Result<Response, Response> {
        let user = self.user(&request).await?;
        let item = self.pss.item_for(&user, &request.id).await?;
        let player = Player::new(&self.pss, Tape::new(Arc::clone(&item), &user), true);
        let mut viewing = Viewing::new(
            self.pss.seat(&user, self.peer, Facts { item, delivery: Delivery::Unicast, dialog: None })?,
            user,
        );
        viewing.player = Some(player);
        let response = viewing.obey(&request).await?;
        (self.session, self.pipeline) = (
            Some(Arc::clone(&viewing.seat.session)),
            request.message.field("Pipelined-Requests").map(Into::into),
        );
        tokio::spawn(attend(viewing));
        Ok(response)
    }

    async fn answer(&mut self, request: Request) -> Result<Response, Response> {
        let (message, not_found) = (&request.message, || Refusal::new(454, "there is no such session"));
        let unknown = Vec::from_iter(message.list("Require").filter(|tag| !FEATURES.contains(tag)));
        let is_pipelined =
            self.pipeline.is_some() && self.pipeline.as_deref() == message.field("Pipelined-Requests");
        let session = match message.field("Session").and_then(|value| split(value, ';').next()) {
            Some(key) => Some(self.pss.sessions.with_key(key)),
            None => is_pipelined.then(|| self.session.clone()),
        };
        match (&*request.method, session) {
            _ if message.number("CSeq").is_none() => Err(Response::because(400, "it needs a CSeq")),
            _ if !unknown.is_empty() => Err(Response::new(551).with("Unsupported", unknown.join(", "))),
            (method, _) if !METHODS.split(", ").any(|own| own == method) => {
                Err(Response::new(501).with("Public", METHODS))
            }
            ("DESCRIBE", _) => self.describe(&request).await,
            (_, Some(session)) => {
                let session = session.ok_or_else(not_found)?;
                if !self.session.as_ref().is_some_and(|last| Arc::ptr_eq(last, &session)) {
                    (self.session, self.pipeline) = (Some(Arc::clone(&session)), None);
                }
                Ok(session.ask(|reply| Order::Rtsp(Box::new(request), reply)).await.ok_or_else(not_found)?)
            }
            ("SETUP", None) => self.open(request).await,
            ("OPTIONS", None) => Ok(capabilities()),
            ("GET_PARAMETER" | "SET_PARAMETER", None) if message.body.is_empty() => Ok(Response::new(200)),
            _ => Err(not_found().into()),
        }
    }

    async fn reply(&mut self, request: Request) -> Response {
        let echo = mrfp_mrfc::sip::Message::default()
            .with_those_of(&request.message, &["CSeq", "Pipelined-Requests"]);
        let features = (request.method == "OPTIONS" || request.message.field("Supported").is_some())
            .then(|| FEATURES.join(", "));
        let Response { code, message } = self.answer(request).await.unwrap_or_else(|refusal| refusal);
        Response { code, message: echo.followed_by(message).with_each("Supported", features) }
    }

    /// A session outlives its connection (8.2.6.5.1).
    async fn converse(mut self, mut stream: TcpStream) -> Option<()> {
        let (mut arrived, mut deadline) = (Vec::new(), Instant::now() + TIMEOUT);
        stream.set_nodelay(true).ok()?;
        loop {
            let (response, is_last) = match take_request(&mut arrived, self.peer) {
                Ok(Some(request)) => (Some(self.reply(request).await), false),
                Ok(None) => (None, false),
                Err(refusal) => (Some(refusal.into()), true),
            };
            if let Some(response) = response {
                timeout(TIMEOUT, stream.write_all(&write(response)))
                    .await
                    .ok()?
                    .ok()
                    .filter(|()| !is_last)?;
            } else {
                arrived.reserve(1024);
                if let Ok(read) = timeout_at(deadline, stream.read_buf(&mut arrived)).await {
                    read.ok().filter(|length| *length > 0)?;
                }
            }
            if self.session.as_ref().is_some_and(|session| session.is_open()) {
                deadline = Instant::now() + TIMEOUT;
            }
            (Instant::now() < deadline).then_some(())?;
        }
    }
}

impl Pss {
    pub(crate) async fn take_rtsp(self: &Arc<Self>, listener: TcpListener) {
        let (gate, places) = (Arc::new(Gate::for_rtsp(REALM)), Arc::new(Semaphore::new(MAX_SESSIONS + 1000)));
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let Ok((stream, peer)) = listener.accept().await else {
                // Most likely there is no file descriptor left.
                sleep(Duration::from_millis(50)).await;
                continue;
            };
            let (pss, gate) = (Arc::clone(self), Arc::clone(&gate));
            let connection =
                Connection { pss, gate, peer: peer.ip(), user: None, session: None, pipeline: None };
            tokio::spawn(async move { (connection.converse(stream).await, drop(place)) });
        }
    }
}

pub(crate) fn fuzz(bytes: &[u8]) {
    if let Ok(Some(request)) = take_request(&mut bytes.to_vec(), [127, 0, 0, 1].into()) {
        let _ = (request.cue(), request.client_ports());
    }
}
