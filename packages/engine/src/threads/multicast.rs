//! Sending to a group, and joining one, on the interface that has one of our addresses.

use std::io;
use std::net::{IpAddr, SocketAddr};

use socket2::{Domain, Socket, Type};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Multicast {
    ttl: u8,
    own: IpAddr,
    /// IPv6 knows an interface by its number.
    interface: u32,
}

fn interface_of(own: IpAddr) -> Option<u32> {
    let IpAddr::V6(own) = own else { return None };
    let (table, address) =
        (std::fs::read_to_string("/proc/net/if_inet6").ok()?, format!("{:032x}", own.to_bits()));
    let number = table.lines().find_map(|line| line.strip_prefix(&address)?.split_whitespace().next())?;
    u32::from_str_radix(number, 16).ok()
}

impl Multicast {
    /// For IPv6 it reads a file, so it is not for a media thread.
    pub fn new(ttl: u8, own: IpAddr) -> Self {
        Self { ttl, own, interface: interface_of(own).unwrap_or(0) }
    }

    /// Prepares a socket for sending.
    pub(super) fn apply(self, socket: &Socket) -> io::Result<()> {
        match self.own {
            IpAddr::V4(own) => {
                socket.set_multicast_ttl_v4(self.ttl.into()).and(socket.set_multicast_if_v4(&own))
            }
            IpAddr::V6(_) => {
                socket.set_multicast_hops_v6(self.ttl.into()).and(socket.set_multicast_if_v6(self.interface))
            }
        }
    }

    /// Other sockets may receive the same.
    pub(super) fn join(self, group: SocketAddr) -> io::Result<Socket> {
        let socket = Socket::new(Domain::for_address(group), Type::DGRAM.nonblocking(), None)?;
        socket.set_reuse_address(true)?;
        socket.bind(&group.into())?;
        match (group.ip(), self.own) {
            (IpAddr::V4(group), IpAddr::V4(own)) => {
                socket.set_multicast_all_v4(false).and(socket.join_multicast_v4(&group, &own))
            }
            (IpAddr::V6(group), _) => {
                socket.set_multicast_all_v6(false).and(socket.join_multicast_v6(&group, self.interface))
            }
            _ => Err(io::ErrorKind::InvalidInput.into()),
        }
        .map(|()| socket)
    }
}
