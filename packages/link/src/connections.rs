//! TCP connections and SCTP associations. Each has its own task and queue, so one that stalls holds up no
//! other.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use socket2::{Domain, Protocol, SockRef, Socket, TcpKeepalive, Type};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio::task::{self, AbortHandle, JoinError, JoinSet};
use tokio::time::{sleep, timeout};

use crate::Transport;
use crate::framing::Framing;
use crate::network::Input;
use crate::sctp;

const MAX_CONNECTIONS: usize = 64;
/// A peer that leaves this much unread is cut off.
const MAX_QUEUED_BYTES: usize = 4 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long the last messages may take to leave at exit.
const LINGER: Duration = Duration::from_millis(500);

struct Link {
    queue: mpsc::UnboundedSender<Vec<u8>>,
    queued_bytes: Arc<AtomicUsize>,
    task: AbortHandle,
}

pub(crate) struct Connections {
    transport: Transport,
    address: SocketAddr,
    listener: Option<TcpListener>,
    /// Keeps the port of a gateway that only dials.
    _reserved: Option<Socket>,
    links: HashMap<SocketAddr, Link>,
    tasks: JoinSet<io::Result<()>>,
    inbox: mpsc::Receiver<(SocketAddr, Vec<u8>)>,
    to_inbox: mpsc::Sender<(SocketAddr, Vec<u8>)>,
}

/// Tokio's TCP types only read and write, and so carry one-to-one SCTP sockets as well.
fn bound_socket(transport: Transport, address: SocketAddr) -> io::Result<Socket> {
    let socket = match transport {
        Transport::Sctp => sctp::socket(Domain::for_address(address))?,
        _ => Socket::new(Domain::for_address(address), Type::STREAM, Some(Protocol::TCP))?,
    };
    socket.set_nonblocking(true)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    Ok(socket)
}

async fn dial(transport: Transport, from: SocketAddr, to: SocketAddr) -> io::Result<TcpStream> {
    let socket = TcpSocket::from_std_stream(bound_socket(transport, from)?.into());
    timeout(CONNECT_TIMEOUT, socket.connect(to)).await?
}

fn prepare(stream: &TcpStream, transport: Transport) -> io::Result<Framing> {
    if transport == Transport::Sctp {
        return sctp::configure(stream).map(|()| Framing::Records);
    }
    stream.set_nodelay(true)?;
    let keepalive =
        TcpKeepalive::new().with_time(Duration::from_secs(30)).with_interval(Duration::from_secs(5));
    SockRef::from(stream).set_tcp_keepalive(&keepalive).map(|()| Framing::Tpkt)
}

impl Connections {
    pub(crate) fn open(
        transport: Transport,
        listen: SocketAddr,
        dials: bool,
    ) -> io::Result<(Self, SocketAddr)> {
        let socket = bound_socket(transport, listen)?;
        let address = socket.local_addr()?.as_socket().unwrap_or(listen);
        // SCTP peers are configured with each other's port, and one port cannot both listen and dial.
        let (listener, _reserved) = if transport == Transport::Sctp && dials {
            (None, Some(socket))
        } else {
            socket.listen(MAX_CONNECTIONS as i32)?;
            (Some(TcpListener::from_std(socket.into())?), None)
        };
        let ((to_inbox, inbox), links, tasks) =
            (mpsc::channel(MAX_CONNECTIONS), HashMap::new(), JoinSet::new());
        Ok((Self { transport, address, listener, _reserved, links, tasks, inbox, to_inbox }, address))
    }

    fn start(
        &mut self,
        peer: SocketAddr,
        stream: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
    ) {
        let ((queue, mut outgoing), queued_bytes) =
            (mpsc::unbounded_channel::<Vec<u8>>(), Arc::<AtomicUsize>::default());
        let (transport, inbox, unsent) = (self.transport, self.to_inbox.clone(), Arc::clone(&queued_bytes));
        let task = self.tasks.spawn(async move {
            let mut stream = stream.await?;
            let framing = prepare(&stream, transport)?;
            tracing::info!(%peer, "connected");
            let (mut reader, mut writer) = stream.split();
            let reading = async {
                while let Some(message) = framing.read(&mut reader).await? {
                    let _ = inbox.send((peer, message)).await;
                }
                // A peer that has said all it wants to may still be waiting for the replies.
                sleep(Duration::from_millis(50)).await;
                Ok(())
            };
            let writing = async {
                while let Some(message) = outgoing.recv().await {
                    framing.write(&mut writer, &message).await?;
                    unsent.fetch_sub(message.len(), Relaxed);
                }
                Ok(())
            };
            tokio::select! {
                result = reading => result,
                result = writing => result,
            }
        });
        if let Some(replaced) = self.links.insert(peer, Link { queue, queued_bytes, task }) {
            replaced.task.abort();
        }
    }

    pub(crate) async fn receive(&mut self, trusts: impl Fn(IpAddr) -> bool) -> Input<'static> {
        loop {
            let accept = async {
                let Some(listener) = &self.listener else { return std::future::pending().await };
                loop {
                    match listener.accept().await {
                        Ok(accepted) => break accepted,
                        // Most likely there is no file descriptor left, and only a Subtract can free one.
                        Err(_) => sleep(Duration::from_millis(10)).await,
                    }
                }
            };
            tokio::select! {
                // What a peer sent comes before the news that it has gone.
                biased;
                (stream, peer) = accept => {
                    if !trusts(peer.ip()) {
                        return Input::Refused;
                    }
                    self.admit(stream, peer);
                }
                Some((peer, message)) = self.inbox.recv() => return Input::Message(peer, message.into()),
                Some(ended) = self.tasks.join_next_with_id() => {
                    if let Some(peer) = self.forget(ended) {
                        return Input::Lost(peer);
                    }
                }
            }
        }
    }

    fn admit(&mut self, stream: TcpStream, peer: SocketAddr) {
        if self.links.len() < MAX_CONNECTIONS {
            self.start(peer, async { Ok(stream) });
        } else {
            tracing::warn!(%peer, "refused a connection: there are 64");
        }
    }

    /// Returns the peer whose task has ended, unless a newer connection has replaced it.
    fn forget(&mut self, ended: Result<(task::Id, io::Result<()>), JoinError>) -> Option<SocketAddr> {
        let cut_off = || io::Error::other("it does not read what it is sent");
        let (id, result) = ended.unwrap_or_else(|aborted| (aborted.id(), Err(cut_off())));
        let (peer, _) = self.links.extract_if(|_, link| link.task.id() == id).next()?;
        tracing::info!(%peer, cause = result.err().map(|error| error.to_string()), "disconnected");
        Some(peer)
    }

    /// An answer whose connection has gone is dropped. The peer asks again, and gets the stored reply.
    pub(crate) fn send(&mut self, to: SocketAddr, message: Vec<u8>, may_connect: bool) {
        if may_connect && !self.links.contains_key(&to) {
            let (transport, listen) = (self.transport, self.address);
            self.start(
                to,
                dial(transport, if self.listener.is_some() { (listen.ip(), 0).into() } else { listen }, to),
            );
        }
        let Some(link) = self.links.get(&to) else { return };
        if link.queued_bytes.fetch_add(message.len(), Relaxed) > MAX_QUEUED_BYTES {
            return link.task.abort();
        }
        let _ = link.queue.send(message);
    }

    pub(crate) async fn close(mut self) {
        self.links.clear();
        // `join_all` would panic on a task that was aborted.
        let _ = timeout(LINGER, async { while self.tasks.join_next().await.is_some() {} }).await;
    }
}
