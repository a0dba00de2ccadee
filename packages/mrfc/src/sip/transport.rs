//! The sockets, and the choice of the way to a URI.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rsipstack::transport::udp::{UdpConnection, UdpInner};
use rsipstack::transport::{SipAddr, SipConnection};
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::{Semaphore, mpsc};

use super::{Settings, Uri};

const BUFFER_BYTES: usize = 4 << 20;
const MAX_CONNECTIONS: usize = 1024;
/// They are kept only until they have been refused.
const MAX_STRANGERS: usize = 16;
const LOOKUP_TIME: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Protocol {
    Udp,
    Tcp,
    Tls,
}

impl Protocol {
    pub(super) fn name(self) -> &'static str {
        ["UDP", "TCP", "TLS"][self as usize]
    }

    pub(super) fn of(uri: &Uri<'_>) -> Self {
        match uri.parameter("transport").map(|name| name.to_ascii_lowercase()).as_deref() {
            _ if uri.has_scheme("sips") => Self::Tls,
            Some("tls") => Self::Tls,
            Some("tcp") => Self::Tcp,
            _ => Self::Udp,
        }
    }
}

/// A peer, and the socket by which it is reached.
#[derive(Clone)]
pub(super) struct Flow {
    pub(super) protocol: Protocol,
    pub(super) peer: SocketAddr,
    pub(super) connection: SipConnection,
    /// For bytes that no transaction sends. It is closed with a connection.
    pub(super) raw: Option<mpsc::Sender<Vec<u8>>>,
}

impl Flow {
    fn is_open(&self) -> bool {
        self.raw.as_ref().is_none_or(|raw| !raw.is_closed())
    }
}

pub(super) struct Transports {
    /// With the ports that were bound.
    pub(super) settings: Settings,
    pub(super) socket: Arc<UdpSocket>,
    datagrams: SipConnection,
    pub(super) connections: Mutex<HashMap<(Protocol, SocketAddr), Flow>>,
    /// For hosts that may call, and for others.
    pub(super) places: [Arc<Semaphore>; 2],
    pub(super) arrivals: mpsc::Sender<(Vec<u8>, Flow)>,
}

/// With port 0, one that is free for both.
async fn bind_both(listen: SocketAddr) -> io::Result<(UdpSocket, TcpListener)> {
    let mut attempts = if listen.port() == 0 { 20 } else { 1 };
    loop {
        let listener = TcpListener::bind(listen).await?;
        attempts -= 1;
        match UdpSocket::bind(listener.local_addr()?).await {
            Err(_) if attempts > 0 => {}
            socket => return Ok((socket?, listener)),
        }
    }
}

impl Transports {
    pub(super) async fn open(
        mut settings: Settings,
        arrivals: mpsc::Sender<(Vec<u8>, Flow)>,
    ) -> io::Result<(Arc<Self>, Vec<(Protocol, TcpListener)>)> {
        if settings.listen.ip().is_unspecified() {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "it must be one address, which peers are told",
            ));
        }
        let (socket, listener) = bind_both(settings.listen).await?;
        rustix::net::sockopt::set_socket_recv_buffer_size(&socket, BUFFER_BYTES)?;
        rustix::net::sockopt::set_socket_send_buffer_size(&socket, BUFFER_BYTES)?;
        settings.listen = socket.local_addr()?;
        let mut listeners = vec![(Protocol::Tcp, listener)];
        if let Some(tls) = &mut settings.tls {
            let listener = TcpListener::bind((settings.listen.ip(), tls.port)).await?;
            tls.port = listener.local_addr()?.port();
            listeners.push((Protocol::Tls, listener));
        }
        let socket = Arc::new(socket);
        let inner = UdpInner { conn: socket.clone(), addr: SipAddr::from(settings.listen) };
        let datagrams = SipConnection::Udp(UdpConnection::attach(inner, None, None).await);
        let places = [MAX_CONNECTIONS, MAX_STRANGERS].map(|count| Arc::new(Semaphore::new(count)));
        Ok((
            Arc::new(Self { settings, socket, datagrams, connections: Mutex::default(), places, arrivals }),
            listeners,
        ))
    }

    pub(super) fn trusts(&self, host: IpAddr) -> bool {
        crate::covers(&self.settings.trusted, host)
    }

    pub(super) fn admits(&self, host: IpAddr) -> bool {
        self.trusts(host) || crate::covers(&self.settings.allowed, host)
    }

    pub(super) fn own_address(&self, protocol: Protocol) -> SocketAddr {
        let Settings { listen, tls, .. } = &self.settings;
        tls.as_ref()
            .filter(|_| protocol == Protocol::Tls)
            .map_or(*listen, |tls| (listen.ip(), tls.port).into())
    }

    pub(super) fn is_own(&self, address: SocketAddr) -> bool {
        [Protocol::Udp, Protocol::Tls].map(|protocol| self.own_address(protocol)).contains(&address)
    }

    pub(super) fn by_datagram(&self, peer: SocketAddr) -> Flow {
        Flow { protocol: Protocol::Udp, peer, connection: self.datagrams.clone(), raw: None }
    }

    /// What cannot be sent at once is dropped.
    pub(super) fn send_raw(&self, flow: &Flow, bytes: Vec<u8>) {
        match &flow.raw {
            Some(raw) => _ = raw.try_send(bytes),
            None => _ = self.socket.try_send_to(&bytes, flow.peer),
        }
    }

    /// Only a host that may call is ever reached, and never we ourselves. Names are looked up as addresses, with no
    /// SRV or NAPTR.
    async fn locate(&self, uri: &Uri<'_>, protocol: Protocol) -> Option<SocketAddr> {
        let port = uri.port.unwrap_or(if protocol == Protocol::Tls { 5061 } else { 5060 });
        let found =
            tokio::time::timeout(LOOKUP_TIME, tokio::net::lookup_host((uri.host, port))).await.ok()?.ok()?;
        let mut others = found.filter(|address| !self.is_own(*address));
        others
            .find(|address| self.admits(address.ip()) && address.is_ipv4() == self.settings.listen.is_ipv4())
    }

    /// `known` is the flow by which a dialog began. It serves if it is a connection to that host, or the URI is of
    /// no use, as from behind a NAT. A `sips:` request takes TLS whatever its hop says (26.2.2).
    pub(super) async fn reach(
        self: &Arc<Self>,
        hop: &str,
        known: Option<Flow>,
        is_secure: bool,
    ) -> Option<Flow> {
        let known = known.filter(|flow| flow.is_open() && (!is_secure || flow.protocol == Protocol::Tls));
        let Some(uri) = Uri::read(hop).filter(|uri| !uri.host.is_empty()) else { return known };
        let protocol = if is_secure { Protocol::Tls } else { Protocol::of(&uri) };
        let Some(peer) = self.locate(&uri, protocol).await else { return known };
        let serves = |flow: &Flow| {
            flow.peer.ip() == peer.ip()
                && flow.protocol != Protocol::Udp
                && (flow.protocol == protocol || flow.protocol == Protocol::Tls)
        };
        if let Some(flow) = known.filter(serves) {
            return Some(flow);
        }
        if protocol == Protocol::Udp {
            return Some(self.by_datagram(peer));
        }
        let open = crate::lock(&self.connections).get(&(protocol, peer)).cloned();
        match open.filter(Flow::is_open) {
            Some(flow) => Some(flow),
            None => self
                .dial(protocol, peer, uri.host)
                .await
                .inspect_err(|error| tracing::warn!(%peer, %error, "cannot connect"))
                .ok(),
        }
    }
}
