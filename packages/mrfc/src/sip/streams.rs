//! Connections over TCP and TLS. Each has a task, so one that stalls holds up no other.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use rsipstack::sip::SipMessage;
use rsipstack::transport::channel::ChannelConnection;
use rsipstack::transport::{SipAddr, TransportEvent};
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::screen;
use super::transport::{Flow, Protocol, Transports};

/// For a handshake, for one message either way, and for a stranger's whole connection.
const PATIENCE: Duration = Duration::from_secs(10);
/// Longer than any session timer lets a call be silent.
const IDLE_TIME: Duration = Duration::from_secs(3600);
/// For the answers to a peer that has said its last.
const LINGER: Duration = Duration::from_millis(200);
const PING: &[u8] = b"\r\n\r\n";

trait Duplex: AsyncRead + AsyncWrite + Unpin + Send + 'static {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> Duplex for T {}

fn prepare(stream: &TcpStream) -> io::Result<()> {
    rustix::net::sockopt::set_socket_keepalive(stream, true)?;
    stream.set_nodelay(true)
}

impl Transports {
    fn place_for(&self, peer: SocketAddr) -> io::Result<OwnedSemaphorePermit> {
        let places = Arc::clone(&self.places[usize::from(!self.admits(peer.ip()))]);
        places.try_acquire_owned().map_err(|_| io::Error::other("there are too many connections"))
    }

    pub(super) async fn listen(self: Arc<Self>, protocol: Protocol, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, peer)) => drop(tokio::spawn(Arc::clone(&self).welcome(protocol, stream, peer))),
                // Most likely there is no file descriptor left.
                Err(_) => sleep(Duration::from_millis(50)).await,
            }
        }
    }

    async fn welcome(
        self: Arc<Self>,
        protocol: Protocol,
        stream: TcpStream,
        peer: SocketAddr,
    ) -> io::Result<Flow> {
        let place = prepare(&stream).and_then(|()| self.place_for(peer))?;
        match self.settings.tls.as_ref().filter(|_| protocol == Protocol::Tls) {
            Some(tls) => {
                let stream =
                    timeout(PATIENCE, TlsAcceptor::from(Arc::clone(&tls.server)).accept(stream)).await??;
                self.attach(protocol, peer, stream, place).await
            }
            None => self.attach(protocol, peer, stream, place).await,
        }
    }

    /// `host` is the name that a certificate must have.
    pub(super) async fn dial(
        self: &Arc<Self>,
        protocol: Protocol,
        peer: SocketAddr,
        host: &str,
    ) -> io::Result<Flow> {
        let (socket, place) =
            (if peer.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?, self.place_for(peer)?);
        socket.bind((self.settings.listen.ip(), 0).into())?;
        let stream = timeout(PATIENCE, socket.connect(peer)).await??;
        prepare(&stream)?;
        if protocol == Protocol::Tcp {
            return self.attach(protocol, peer, stream, place).await;
        }
        let tls = self.settings.tls.as_ref().ok_or_else(|| io::Error::other("TLS is not set up"))?;
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        let stream =
            timeout(PATIENCE, TlsConnector::from(Arc::clone(&tls.client)).connect(name, stream)).await??;
        self.attach(protocol, peer, stream, place).await
    }

    async fn attach(
        self: &Arc<Self>,
        protocol: Protocol,
        peer: SocketAddr,
        stream: impl Duplex,
        place: OwnedSemaphorePermit,
    ) -> io::Result<Flow> {
        let ((sender, mut messages), (raw, mut bytes)) = (mpsc::unbounded_channel(), mpsc::channel(64));
        let channel = ChannelConnection::create_connection(
            mpsc::unbounded_channel().1,
            sender,
            SipAddr::from(peer),
            None,
        )
        .await;
        let flow =
            Flow { protocol, peer, connection: channel.map_err(io::Error::other)?.into(), raw: Some(raw) };
        crate::lock(&self.connections).insert((protocol, peer), flow.clone());
        let (own, own_flow) = (Arc::clone(self), flow.clone());
        tokio::spawn(async move {
            let (reader, mut writer) = tokio::io::split(stream);
            let reading = async {
                let result = own.read(reader, &own_flow).await;
                sleep(LINGER).await;
                result
            };
            let writing = async {
                loop {
                    let next = tokio::select! {
                        Some(TransportEvent::Incoming(message, ..)) = messages.recv() => message.to_bytes(),
                        Some(next) = bytes.recv() => next,
                    };
                    timeout(PATIENCE, async { writer.write_all(&next).await.and(writer.flush().await) })
                        .await??;
                }
            };
            let result: io::Result<()> =
                tokio::select! { result = reading => result, result = writing => result };
            tracing::debug!(%peer, cause = result.err().map(|error| error.to_string()), "disconnected");
            drop((bytes, place, own_flow));
            crate::lock(&own.connections)
                .retain(|_, flow| flow.raw.as_ref().is_some_and(|raw| !raw.is_closed()));
            while let Some(event) = messages.recv().await {
                if let TransportEvent::Incoming(message @ SipMessage::Response(_), ..) = event {
                    own.respond_anew(protocol, peer, message.to_bytes()).await;
                }
            }
        });
        Ok(flow)
    }

    /// A response whose connection has closed goes by a new one, to the port in its Via (RFC 3261 18.2.2).
    fn respond_anew(
        self: &Arc<Self>,
        protocol: Protocol,
        peer: SocketAddr,
        bytes: Vec<u8>,
    ) -> BoxFuture<'_, ()> {
        Box::pin(async move {
            let place =
                SocketAddr::new(peer.ip(), screen::via_port(&bytes).map_or(peer.port(), |(port, _)| port));
            let flow = self.reach(&format!("sip:{place};transport={}", protocol.name()), None, false).await;
            flow.iter().for_each(|flow| self.send_raw(flow, bytes.clone()));
        })
    }

    async fn read(&self, mut reader: impl AsyncRead + Unpin, flow: &Flow) -> io::Result<()> {
        let (mut buffer, is_admitted) = (Vec::new(), self.admits(flow.peer.ip()));
        let mut deadline = Instant::now() + if is_admitted { IDLE_TIME } else { PATIENCE };
        loop {
            let was_empty = buffer.is_empty();
            buffer.reserve(4096);
            if timeout_at(deadline, reader.read_buf(&mut buffer)).await?? == 0 {
                return Ok(());
            }
            let before = buffer.len();
            loop {
                // RFC 5626 3.5.1.
                buffer.starts_with(PING).then(|| self.send_raw(flow, PING[2..].into()));
                buffer.drain(..buffer.iter().take_while(|byte| b"\r\n".contains(byte)).count());
                let length = screen::length(&buffer).map_err(|refusal| {
                    screen::refusal(&buffer, &refusal)
                        .into_iter()
                        .for_each(|bytes| self.send_raw(flow, bytes));
                    io::Error::from(ErrorKind::InvalidData)
                })?;
                let Some(length) = length.filter(|length| *length <= buffer.len()) else { break };
                self.arrivals
                    .send((buffer.drain(..length).collect(), flow.clone()))
                    .await
                    .map_err(|_| ErrorKind::BrokenPipe)?;
            }
            if is_admitted && (was_empty || buffer.len() < before) {
                deadline = Instant::now() + if buffer.is_empty() { IDLE_TIME } else { PATIENCE };
            }
        }
    }
}
