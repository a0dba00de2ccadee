//! The sockets of either end of H.248. A [`Network`] sends and receives whole messages.

mod connections;
mod framing;
mod network;
mod sctp;

pub use framing::read_tpkt;
pub use network::{Input, Network};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transport {
    Udp,
    /// With TPKT framing.
    Tcp,
    Sctp,
}
