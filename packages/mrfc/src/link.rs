//! The way to one MRFP.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

const TPKT_HEADER: usize = 4;

enum Socket {
    Udp(UdpSocket),
    /// With TPKT framing.
    Tcp(TcpStream),
}

pub struct Link {
    socket: Socket,
    buffer: Vec<u8>,
}

impl Link {
    /// From any port, unless `own` names one.
    pub fn udp(own: Option<SocketAddr>, to: SocketAddr) -> io::Result<Self> {
        let any: IpAddr =
            if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let socket = UdpSocket::bind(own.unwrap_or((any, 0).into()))?;
        socket.connect(to).map(|()| Self::over(Socket::Udp(socket)))
    }

    /// `patience` limits the wait for the connection, and for the rest of a message that has begun.
    pub fn tcp(to: SocketAddr, patience: Duration) -> io::Result<Self> {
        let stream = TcpStream::connect_timeout(&to, patience)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(patience))?;
        stream.set_write_timeout(Some(patience))?;
        Ok(Self::over(Socket::Tcp(stream)))
    }

    fn over(socket: Socket) -> Self {
        Self { socket, buffer: vec![0; 1 << 16] }
    }

    pub fn is_reliable(&self) -> bool {
        matches!(self.socket, Socket::Tcp(_))
    }

    pub fn own_address(&self) -> io::Result<SocketAddr> {
        match &self.socket {
            Socket::Udp(socket) => socket.local_addr(),
            Socket::Tcp(stream) => stream.local_addr(),
        }
    }

    pub fn send(&mut self, message: &[u8]) -> io::Result<()> {
        match &mut self.socket {
            Socket::Udp(socket) => socket.send(message).map(drop),
            Socket::Tcp(stream) => {
                let length = u16::try_from(message.len() + TPKT_HEADER)
                    .map_err(|_| io::Error::other("the message is too long"))?;
                stream.write_all(&[&[3, 0][..], &length.to_be_bytes(), message].concat())
            }
        }
    }

    /// `None` if nothing comes in time, or a signal ends the wait.
    pub fn receive(&mut self, wait: Duration) -> io::Result<Option<&[u8]>> {
        let watched = match &self.socket {
            Socket::Udp(socket) => PollFd::new(socket, PollFlags::IN),
            Socket::Tcp(stream) => PollFd::new(stream, PollFlags::IN),
        };
        match poll(&mut [watched], Timespec::try_from(wait).ok().as_ref()).map_err(io::Error::from) {
            Ok(0) => return Ok(None),
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(None),
            other => other?,
        };
        let length = match &mut self.socket {
            Socket::Udp(socket) => socket.recv(&mut self.buffer)?,
            Socket::Tcp(stream) => {
                read_tpkt(stream, &mut self.buffer).map_err(|error| match error.kind() {
                    ErrorKind::UnexpectedEof => io::Error::new(error.kind(), "the connection was closed"),
                    _ => error,
                })?
            }
        };
        Ok(Some(&self.buffer[..length]))
    }
}

fn read_tpkt(stream: &mut TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
    stream.read_exact(&mut buffer[..TPKT_HEADER])?;
    let length = usize::from(u16::from_be_bytes([buffer[2], buffer[3]])).saturating_sub(TPKT_HEADER);
    stream.read_exact(&mut buffer[..length]).map(|()| length)
}
