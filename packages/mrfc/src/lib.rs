//! The kit for controllers: SIP in, H.248 out.
//!
//! [`mp`] drives a pool of MRFPs, and [`sip`] is a user agent. A [`Party`] joins a call of the one to a leg of the
//! other, and [`services`] are built of those. A [`relay`] passes a call on and leaves its media alone.
//! [`Client`] is for tools that send their own H.248 and do not wait.
//! `examples/parrot.rs` is a whole controller.

mod client;
mod link;
mod media;
pub mod mp;
mod party;
mod preconditions;
pub mod relay;
pub mod services;
pub mod sip;
#[doc(hidden)]
pub mod tasks;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub use client::{Client, Error, News};
use ipnet::{IpNet, Ipv4Net};
pub use link::Link;
pub use media::{Media, MediaError};
pub use mrfp_h248::StreamMode;
pub use party::{Happening, Input, Party};
use tasks::{lock, sleep_until, some};

fn loopback() -> Vec<IpNet> {
    vec![Ipv4Net::new_assert(Ipv4Addr::LOCALHOST, 8).trunc().into(), IpAddr::from(Ipv6Addr::LOCALHOST).into()]
}

fn covers(networks: &[IpNet], host: IpAddr) -> bool {
    networks.iter().any(|network| network.contains(&host.to_canonical()))
}
