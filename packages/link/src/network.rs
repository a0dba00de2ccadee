//! One face over the three transports.

use std::borrow::Cow;
use std::io;
use std::net::{IpAddr, SocketAddr};

use socket2::SockRef;
use tokio::net::UdpSocket;

use crate::Transport;
use crate::connections::Connections;

/// Room for a burst of some thousand commands, where the system allows it.
const BUFFER_BYTES: usize = 4 << 20;

pub enum Input<'a> {
    Message(SocketAddr, Cow<'a, [u8]>),
    /// A connection has ended, or could not be made.
    Lost(SocketAddr),
    /// A host that is not trusted has tried to connect.
    Refused,
}

pub struct Network(Sockets);

enum Sockets {
    Datagrams(UdpSocket, Vec<u8>),
    Connections(Box<Connections>),
}

impl Network {
    /// Also returns the address that was bound. Over SCTP, one that `dials` accepts no association.
    pub fn open(transport: Transport, listen: SocketAddr, dials: bool) -> io::Result<(Self, SocketAddr)> {
        if transport != Transport::Udp {
            let (connections, address) = Connections::open(transport, listen, dials)?;
            return Ok((Self(Sockets::Connections(Box::new(connections))), address));
        }
        let socket = std::net::UdpSocket::bind(listen)?;
        socket.set_nonblocking(true)?;
        SockRef::from(&socket).set_recv_buffer_size(BUFFER_BYTES)?;
        // What waits for a neighbour that does not answer ARP must not fill it.
        SockRef::from(&socket).set_send_buffer_size(BUFFER_BYTES)?;
        let address = socket.local_addr()?;
        Ok((Self(Sockets::Datagrams(UdpSocket::from_std(socket)?, vec![0; 1 << 16])), address))
    }

    /// `trusts` tells who may connect; a datagram may be from anyone. Nothing is lost if this is cancelled.
    pub async fn receive(&mut self, trusts: impl Fn(IpAddr) -> bool) -> Input<'_> {
        match &mut self.0 {
            Sockets::Connections(connections) => connections.receive(trusts).await,
            Sockets::Datagrams(socket, buffer) => loop {
                if let Ok((length, from)) = socket.recv_from(buffer).await {
                    return Input::Message(from, buffer[..length].into());
                }
            },
        }
    }

    /// It never waits for a peer.
    pub fn send(&mut self, to: SocketAddr, message: Vec<u8>, may_connect: bool) {
        match &mut self.0 {
            Sockets::Connections(connections) => connections.send(to, message, may_connect),
            Sockets::Datagrams(socket, _) => {
                if let Err(error) = SockRef::from(&*socket).send_to(&message, &to.into()) {
                    tracing::debug!(%to, %error, "cannot send");
                }
            }
        }
    }

    pub async fn close(self) {
        if let Sockets::Connections(connections) = self.0 {
            connections.close().await;
        }
    }
}
