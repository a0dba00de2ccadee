//! The range of RTP ports. The pair that has been idle longest is given out first, so that stragglers of an
//! old call do not reach a new one.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use socket2::{Domain, Socket, Type};

use super::Multicast;
use crate::Channel;

#[derive(Debug, thiserror::Error)]
pub enum PortError {
    #[error("no RTP port is free")]
    Exhausted,
    #[error("port {0} is not a free even port of the RTP range")]
    Unavailable(u16),
    #[error("cannot open a socket: {0}")]
    System(#[from] io::Error),
}

/// A pool of even ports, each with the next for RTCP.
#[derive(Clone)]
pub struct Ports {
    idle: Arc<Mutex<VecDeque<u16>>>,
}

/// Two bound sockets. Dropping them returns their ports to the pool.
pub struct PortPair {
    sockets: [Socket; 2],
    address: SocketAddr,
    dscp: u8,
    // Last, so that the sockets are closed before the ports can be given out again.
    _lease: Option<Lease>,
}

struct Lease(Ports, u16);

impl Drop for Lease {
    fn drop(&mut self) {
        self.0.lock().push_back(self.1);
    }
}

impl Ports {
    pub fn new(range: RangeInclusive<u16>) -> Self {
        let pairs = (*range.start()..*range.end()).filter(|&port| port % 2 == 0 && port != 0);
        Self { idle: Arc::new(Mutex::new(pairs.collect())) }
    }

    /// The number of pairs not in use.
    pub fn idle(&self) -> usize {
        self.lock().len()
    }

    /// Binds any pair, skipping those that another program holds.
    pub fn bind_any(&self, ip: IpAddr) -> Result<PortPair, PortError> {
        for _ in 0..self.idle() {
            let Some(port) = self.lock().pop_front() else { break };
            match self.open(ip, port) {
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                result => return Ok(result?),
            }
        }
        Err(PortError::Exhausted)
    }

    pub fn bind(&self, address: SocketAddr) -> Result<PortPair, PortError> {
        let mut idle = self.lock();
        let place = idle.iter().position(|&port| port == address.port());
        let port =
            place.and_then(|place| idle.remove(place)).ok_or(PortError::Unavailable(address.port()))?;
        drop(idle);
        Ok(self.open(address.ip(), port)?)
    }

    fn open(&self, ip: IpAddr, port: u16) -> io::Result<PortPair> {
        let (lease, address) = (Lease(self.clone(), port), SocketAddr::new(ip, port));
        let bind = |address: SocketAddr| {
            let socket = Socket::new(Domain::for_address(address), Type::DGRAM.nonblocking(), None)?;
            socket.bind(&address.into()).map(|()| socket)
        };
        let sockets = [bind(address)?, bind(SocketAddr::new(ip, port + 1))?];
        Ok(PortPair { sockets, address, dscp: 0, _lease: Some(lease) })
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<u16>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PortPair {
    /// A group's ports are not those of the pool. `own` is our address on the interface.
    pub fn join(group: SocketAddr, own: IpAddr) -> Result<Self, PortError> {
        let next = group.port().checked_add(1).ok_or(PortError::Unavailable(group.port()))?;
        let interface = Multicast::new(0, own);
        let sockets = [interface.join(group)?, interface.join((group.ip(), next).into())?];
        Ok(Self { sockets, address: group, dscp: 0, _lease: None })
    }

    pub(super) fn send_to_groups(&self, multicast: Multicast) {
        // Should it fail, so will the packets, which is reported.
        self.sockets.iter().for_each(|socket| _ = multicast.apply(socket));
    }

    /// The RTP address.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(super) fn address_of(&self, channel: Channel) -> SocketAddr {
        (self.address.ip(), self.address.port() + channel as u16).into()
    }

    /// Sets the code point of all that is sent.
    pub(super) fn mark(&mut self, dscp: u8) {
        if std::mem::replace(&mut self.dscp, dscp) != dscp {
            for socket in &self.sockets {
                let class = u32::from(dscp) << 2;
                // Linux takes any value from any user.
                let _ = if self.address.is_ipv4() {
                    socket.set_tos_v4(class)
                } else {
                    socket.set_tclass_v6(class)
                };
            }
        }
    }

    pub(super) fn socket(&self, channel: Channel) -> &Socket {
        &self.sockets[channel as usize]
    }
}
