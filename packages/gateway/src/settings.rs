//! What an operator decides.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use mrfp_h248::text::{self, Style};
use mrfp_h248::{LATEST_VERSION, Message, Mid, Profile, ber};
use mrfp_library::{Host, TonePlan};
use mrfp_link::Transport;
use mrfp_speech::hook::Engine;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// Text with long tokens.
    Text,
    /// Text with short tokens.
    Compact,
    /// BER.
    Binary,
}

impl Encoding {
    /// The port that is registered for the encoding.
    pub fn usual_port(self) -> u16 {
        if self == Self::Binary { 2945 } else { 2944 }
    }

    pub fn encode(self, message: &Message) -> Result<Vec<u8>, ber::EncodeError> {
        match self {
            Self::Text => Ok(text::encode(message, Style::Pretty).into_bytes()),
            Self::Compact => Ok(text::encode(message, Style::Compact).into_bytes()),
            Self::Binary => ber::encode(message),
        }
    }
}

#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    pub listen: SocketAddr,
    pub transport: Transport,
    pub encoding: Encoding,
    /// The highest version of H.248 that is offered.
    pub version: u8,
    /// A longer reply is sent in segments, or refused.
    pub max_message_size: usize,
    /// Our name in messages. By default it is the address listened on.
    pub mid: Option<Mid>,
    /// The primary controller, then its standbys. With none, any loopback sender may command.
    pub controllers: Vec<SocketAddr>,
    /// How long a controller may leave a request unanswered before it counts as failed.
    pub controller_timeout: Duration,
    /// After this much silence, the controller is asked whether it is still there.
    pub keepalive: Option<Duration>,
    pub profile: Profile,
    /// The name of a new termination; `$` stands for its number.
    pub termination_id: String,
    /// At most one address of each family is chosen from; the others can be asked for by name.
    pub media_ips: Vec<IpAddr>,
    pub rtp_ports: RangeInclusive<u16>,
    pub workers: usize,
    pub video_workers: usize,
    /// By default there may be as many as there are pairs of ports.
    pub max_contexts: Option<u32>,
    /// New calls are refused when a media thread is busy for more than this share of its time.
    pub congestion_load: f64,
    pub assets: Option<PathBuf>,
    pub recordings: Option<PathBuf>,
    /// Recordings last only as long as their termination, unless they are made persistent.
    pub temporary_recordings: bool,
    /// The web servers from which announcements may be fetched.
    pub media_hosts: Vec<Host>,
    /// The language of announcements that select none, in lower case.
    pub language: String,
    pub tone_plan: Arc<TonePlan>,
    /// The unit of a signal's Duration.
    pub duration_unit: Duration,
    /// Whether AMR that we encode from another party's speech leaves out silence.
    pub dtx: bool,
    /// Whether RTCP has VoIP metrics even where SDP does not ask for them.
    pub always_reports_metrics: bool,
    /// With none, espeak-ng speaks if it is installed.
    pub tts: Option<Engine>,
    pub asr: Option<Engine>,
    /// The most requests that each engine has at one time.
    pub speech_limit: usize,
    pub speech_timeout: Duration,
    /// How long calls may go on after the order to drain.
    pub drain_timeout: Duration,
    /// The folder of the journal, by which calls survive a restart.
    pub state: Option<PathBuf>,
    /// Where else the journal goes, for another node.
    pub redis: Option<crate::Redis>,
    /// An older journal is discarded.
    pub state_lifetime: Duration,
    /// Unless it has calls of its own to go on with, it waits for the order to take over.
    pub standby: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 2944).into(),
            transport: Transport::Udp,
            encoding: Encoding::Text,
            version: LATEST_VERSION,
            // The most that a UDP datagram over IPv4 can carry.
            max_message_size: 65_507,
            keepalive: None,
            congestion_load: 0.8,
            mid: None,
            controllers: Vec::new(),
            controller_timeout: Duration::from_secs(20),
            profile: Profile { name: "MRF".into(), version: 1 },
            termination_id: "rtp/$".into(),
            media_ips: vec![Ipv4Addr::LOCALHOST.into()],
            // Below the range from which Linux picks ports for other programs.
            rtp_ports: 16_384..=32_767,
            workers: 1,
            video_workers: 1,
            max_contexts: None,
            assets: None,
            recordings: None,
            temporary_recordings: false,
            media_hosts: Vec::new(),
            language: "en".into(),
            tone_plan: Arc::default(),
            duration_unit: Duration::from_millis(10),
            dtx: true,
            always_reports_metrics: false,
            tts: None,
            asr: None,
            speech_limit: 4,
            speech_timeout: Duration::from_secs(10),
            drain_timeout: Duration::from_secs(300),
            state: None,
            redis: None,
            state_lifetime: Duration::from_secs(30),
            standby: false,
        }
    }
}

impl Settings {
    /// These settings, but for those that only a restart can change from what is `running`.
    pub(crate) fn reloaded(self, running: &Self) -> Self {
        let stays_registered = !self.controllers.is_empty() && !running.controllers.is_empty();
        Self {
            listen: running.listen,
            transport: running.transport,
            encoding: running.encoding,
            version: running.version,
            mid: running.mid.clone(),
            controllers: if stays_registered { self.controllers } else { running.controllers.clone() },
            media_ips: running.media_ips.clone(),
            rtp_ports: running.rtp_ports.clone(),
            workers: running.workers,
            video_workers: running.video_workers,
            recordings: running.recordings.clone(),
            temporary_recordings: running.temporary_recordings,
            tts: running.tts.clone(),
            asr: running.asr.clone(),
            speech_limit: running.speech_limit,
            speech_timeout: running.speech_timeout,
            state: running.state.clone(),
            redis: running.redis.clone(),
            standby: running.standby,
            ..self
        }
    }

    pub(crate) fn has_journal(&self) -> bool {
        self.state.is_some() || self.redis.is_some()
    }

    /// Whether a host may control this gateway.
    pub(crate) fn trusts(&self, host: IpAddr) -> bool {
        let host = host.to_canonical();
        match &self.controllers[..] {
            [] => host.is_loopback(),
            listed => listed.iter().any(|controller| controller.ip().to_canonical() == host),
        }
    }

    /// The address of a controller that another has named. Its host must be one that may control this
    /// gateway.
    pub(crate) fn controller_at(&self, mid: &Mid) -> Result<SocketAddr, String> {
        match *mid {
            Mid::Ip(host, port) if self.trusts(host) => {
                Ok((host, port.unwrap_or(self.encoding.usual_port())).into())
            }
            Mid::Ip(..) => Err(format!("{mid} is not on the host of a configured controller")),
            _ => Err(format!("{mid} is not an IP address")),
        }
    }
}
