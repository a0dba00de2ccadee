//! One face over the three transports.

use std::borrow::Cow;
use std::io;
use std::net::SocketAddr;

use socket2::SockRef;
use tokio::net::UdpSocket;

use super::connections::Connections;
use crate::control::Transmit;
use crate::{Settings, Transport};

/// Room for a burst of some thousand commands, where the system allows it.
const BUFFER_BYTES: usize = 4 << 20;

pub(super) enum Input<'a> {
    Message(SocketAddr, Cow<'a, [u8]>),
    /// A connection has ended, or could not be made.
    Lost(SocketAddr),
    /// A host that is not a controller has tried to connect.
    Refused,
}

pub(super) enum Network {
    Datagrams(UdpSocket, Vec<u8>),
    Connections(Box<Connections>),
}

impl Network {
    /// Also returns the address that was bound.
    pub(super) fn open(settings: &Settings) -> io::Result<(Self, SocketAddr)> {
        if settings.transport != Transport::Udp {
            return Connections::open(settings)
                .map(|(connections, address)| (Self::Connections(Box::new(connections)), address));
        }
        let socket = std::net::UdpSocket::bind(settings.listen)?;
        socket.set_nonblocking(true)?;
        SockRef::from(&socket).set_recv_buffer_size(BUFFER_BYTES)?;
        // What waits for a neighbour that does not answer ARP must not fill it.
        SockRef::from(&socket).set_send_buffer_size(BUFFER_BYTES)?;
        let address = socket.local_addr()?;
        Ok((Self::Datagrams(UdpSocket::from_std(socket)?, vec![0; 1 << 16]), address))
    }

    /// Takes note of who may connect now.
    pub(super) fn follow(&mut self, settings: &Settings) {
        if let Self::Connections(connections) = self {
            connections.settings.controllers.clone_from(&settings.controllers);
        }
    }

    /// Nothing is lost if this is cancelled.
    pub(super) async fn receive(&mut self) -> Input<'_> {
        match self {
            Self::Connections(connections) => connections.receive().await,
            Self::Datagrams(socket, buffer) => loop {
                if let Ok((length, from)) = socket.recv_from(buffer).await {
                    return Input::Message(from, buffer[..length].into());
                }
            },
        }
    }

    /// It never waits for a peer.
    pub(super) fn send(&mut self, transmit: Transmit) {
        match self {
            Self::Connections(connections) => connections.send(transmit),
            Self::Datagrams(socket, _) => {
                if let Err(error) = SockRef::from(&*socket).send_to(&transmit.message, &transmit.to.into()) {
                    tracing::debug!(to = %transmit.to, %error, "cannot send");
                }
            }
        }
    }

    pub(super) async fn close(self) {
        if let Self::Connections(connections) = self {
            connections.close().await;
        }
    }
}
