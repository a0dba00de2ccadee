//! The controller's side of Mp: a [`Pool`] of MRFPs, and the [`Leg`]s that they hold.
//!
//! ```no_run
//! use mrfp_mrfc::mp::{Collect, Event, Pool, Prompt, Settings, Stream};
//!
//! # async fn example(offer: mrfp_sdp::Session) -> Result<(), Box<dyn std::error::Error>> {
//! let pool = Pool::start(Settings::default())?;
//! pool.ready().await;
//! let mut leg = pool.room().reserve(&[Stream::towards(1, offer)]).await?;
//! println!("answer with {:?}", leg.local(1));
//! leg.collect(&Collect::new("xxxx").after(Prompt::new("enter-pin"))).await?;
//! if let Event::Collected(pin) = leg.event().await {
//!     println!("the caller has typed {pin}");
//! }
//! # Ok(()) }
//! ```
//!
//! A leg that is dropped is released.

mod audit;
mod events;
mod exchange;
mod leg;
mod member;
mod pool;
mod room;
mod signals;
mod stream;

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

pub use events::{Event, Mark};
pub use ipnet::IpNet;
pub use leg::Leg;
pub use member::Standing;
use mrfp_h248::{ErrorDescriptor, ber};
pub use mrfp_link::Transport;
pub use pool::Pool;
pub use room::Room;
pub use signals::{Collect, Play, Prompt, Record, Sound};
pub use stream::Stream;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Where MRFPs register.
    pub listen: SocketAddr,
    pub transport: Transport,
    pub is_binary: bool,
    /// MRFPs that are spoken to though they have not registered. No other controller may have calls on them.
    pub mrfps: Vec<SocketAddr>,
    /// The hosts that may register, besides those of `mrfps`.
    pub hosts: Vec<IpNet>,
    /// An MRFP that is silent for so long is lost, with its calls.
    pub patience: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 2946).into(),
            transport: Transport::Udp,
            is_binary: false,
            mrfps: Vec::new(),
            hosts: crate::loopback(),
            patience: Duration::from_secs(5),
        }
    }
}

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("no MRFP has room")]
    Full,
    #[error("the MRFP is lost")]
    Lost,
    #[error("{0}")]
    Refused(ErrorDescriptor),
    /// It was not sent.
    #[error("{0}")]
    Invalid(&'static str),
    #[error("the request has no binary form: {0}")]
    Unencodable(#[from] ber::EncodeError),
}

impl Error {
    /// That of H.248.8, if the MRFP has refused.
    pub fn code(&self) -> Option<u16> {
        if let Self::Refused(error) = self { Some(error.code.0) } else { None }
    }
}
