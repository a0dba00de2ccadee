//! The way to one MRFP.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::time::Duration;

pub(super) enum Link {
    Udp(UdpSocket),
    /// With TPKT framing.
    Tcp(TcpStream),
}

impl Link {
    pub(super) fn udp(to: SocketAddr) -> io::Result<Self> {
        let any: IpAddr =
            if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let socket = UdpSocket::bind((any, 0))?;
        socket.connect(to).map(|()| Self::Udp(socket))
    }

    pub(super) fn send(&mut self, message: &[u8]) -> io::Result<()> {
        match self {
            Self::Udp(socket) => socket.send(message).map(drop),
            Self::Tcp(stream) => {
                let length = u16::try_from(message.len() + 4)
                    .map_err(|_| io::Error::other("the message is too long"))?;
                stream.write_all(&[&[3, 0][..], &length.to_be_bytes(), message].concat())
            }
        }
    }

    /// `None` if nothing comes in time.
    pub(super) fn receive(&mut self, wait: Duration) -> io::Result<Option<Vec<u8>>> {
        let mut message = vec![0; 1 << 16];
        let received = match self {
            Self::Udp(socket) => socket.set_read_timeout(Some(wait)).and_then(|()| socket.recv(&mut message)),
            Self::Tcp(stream) => stream.set_read_timeout(Some(wait)).and_then(|()| {
                stream.read_exact(&mut message[..4])?;
                let length = usize::from(u16::from_be_bytes([message[2], message[3]])).saturating_sub(4);
                stream.read_exact(&mut message[..length]).map(|()| length)
            }),
        };
        match received {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            other => other.map(|length| Some(message[..length].to_vec())),
        }
    }
}
