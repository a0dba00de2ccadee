//! A SIP user agent. rsipstack has the messages and the transactions; the sockets and the dialogs are ours, so that
//! what is malformed gets an answer, and offers can be held back while an MRFP is asked.
//!
//! An [`Agent`] gives [`Incoming`] requests. An INVITE becomes a [`Call`], which knows nothing of media.

mod address;
mod agent;
mod call;
mod dialog;
mod message;
mod numbers;
mod referral;
mod screen;
mod streams;
mod subscription;
mod transaction;
mod transport;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

pub use address::{Uri, parameter, split, uri_of};
pub use agent::{Agent, Figures, Requests};
pub use call::{Call, CallEvent, Dial, End};
pub use dialog::{Changes, Contact};
use ipnet::IpNet;
pub use message::{Message, Response};
pub use numbers::Numbering;
pub use referral::Referral;
pub use rsipstack::sip::Method;
#[doc(hidden)]
pub use screen::fuzz;
pub use subscription::Subscription;
pub use transaction::Incoming;

#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// For UDP and TCP. It is given in Via and Contact, so it must be one address.
    pub listen: SocketAddr,
    pub tls: Option<Tls>,
    /// These hosts may call, and their P-Asserted-Identity is believed.
    pub trusted: Vec<IpNet>,
    /// These may call too. Nothing but a refusal is sent to any other.
    pub allowed: Vec<IpNet>,
    /// The URI through which calls go out.
    pub proxy: Option<String>,
    /// For a call that does not ask for a shorter one (RFC 4028).
    pub session_interval: Duration,
    pub max_calls: usize,
    /// Option tags that the application supports, besides the agent's.
    pub options: &'static [&'static str],
}

#[derive(Clone)]
pub struct Tls {
    /// On the host of `listen`.
    pub port: u16,
    pub server: Arc<rustls::ServerConfig>,
    pub client: Arc<rustls::ClientConfig>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 5060).into(),
            tls: None,
            trusted: crate::loopback(),
            allowed: Vec::new(),
            proxy: None,
            session_interval: Duration::from_secs(1800),
            max_calls: 20_000,
            options: &[],
        }
    }
}

/// Timer T1, and 64 times that (RFC 3261 17).
const T1: Duration = Duration::from_millis(500);
const TRANSACTION_TIME: Duration = Duration::from_secs(32);

/// A number that cannot be guessed.
pub(crate) fn secret() -> u128 {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("the system has random numbers");
    u128::from_le_bytes(bytes)
}

/// For tags and branches.
fn token() -> String {
    format!("{:016x}", secret() as u64)
}
