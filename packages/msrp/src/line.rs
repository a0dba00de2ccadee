//! The sockets and the clock around a session.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener as StdListener};
use std::pin::Pin;
use std::time::{Duration, Instant};

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use crate::PATIENCE;
use crate::frame::Flag;
use crate::parcel::{Parcel, Verdict};
use crate::session::{Session, Step, Verdicts};
use crate::terms::{Guest, Terms};

/// A connection is read at a thousand pieces a second, after a burst of as many.
const PIECE_TIME: Duration = Duration::from_millis(1);
const BURST: Duration = Duration::from_secs(1);
const READ_BYTES: usize = 16 << 10;
/// Else the kernel would hold megabytes for a slow receiver, while the time for their responses runs.
const KERNEL_BYTES: u32 = 32 << 10;
/// For the last responses to leave.
const LINGER: Duration = Duration::from_secs(1);
/// After a stranger, or a lack of descriptors, which must not keep the thread busy.
const PAUSE: Duration = Duration::from_millis(20);

#[derive(Clone, Default)]
pub struct Setup {
    /// With none, whoever connects waits.
    pub terms: Option<Terms>,
    /// Where all that comes is put.
    pub outlet: Option<mpsc::Sender<Parcel>>,
    /// Else only reports go there, and messages get 403.
    pub passes_messages: bool,
}

/// Each chunk comes with its size, and whether it ends its message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Note {
    Sent(u64, bool),
    Received(u64, bool),
    /// A request of the far end's.
    Refused,
    /// The connection has ended, or could not be made.
    Lost(ErrorKind),
}

async fn some<T>(future: Option<impl Future<Output = T>>) -> T {
    match future {
        Some(future) => future.await,
        None => std::future::pending().await,
    }
}

async fn until(time: Option<Instant>) {
    some(time.map(|time| tokio::time::sleep_until(time.into()))).await;
}

struct Connection {
    socket: TcpStream,
    session: Session,
    verdicts: Verdicts,
    /// When all that has been read will have been earned.
    even_at: Instant,
}

impl Connection {
    fn new(socket: TcpStream, is_taken: bool) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        SockRef::from(&socket).set_tcp_notsent_lowat(KERNEL_BYTES)?;
        SockRef::from(&socket)
            .set_tcp_keepalive(&TcpKeepalive::new().with_time(PATIENCE).with_interval(PATIENCE / 5))?;
        SockRef::from(&socket).set_tcp_user_timeout(Some(2 * PATIENCE))?;
        let (session, verdicts) = Session::new(is_taken, Instant::now());
        Ok(Self { socket, session, verdicts, even_at: Instant::now() })
    }

    /// Does one thing. Nothing is lost if this is cancelled.
    async fn advance(
        &mut self,
        terms: &Terms,
        has_room: bool,
        note: &impl Fn(Note),
    ) -> io::Result<Option<Parcel>> {
        let (now, fault) = (Instant::now(), |cause| io::Error::new(ErrorKind::InvalidData, cause));
        self.session.keep_time(now).map_err(|_| ErrorKind::TimedOut)?;
        let pause = self.even_at.checked_sub(BURST).filter(|end| *end > now);
        let may_read = has_room && pause.is_none() && self.session.may_read();
        if may_read && let Some(step) = self.session.step(terms, now).map_err(fault)? {
            self.even_at = self.even_at.max(now) + PIECE_TIME * u32::from(!matches!(step, Step::Answered));
            return Ok(if let Step::Parcel(parcel) = step { Some(parcel) } else { None });
        }
        let done = tokio::select! {
            biased;
            Some((request, verdict)) = self.verdicts.recv() => {
                (verdict.0 != 200).then(|| note(Note::Refused));
                self.session.respond(&request, verdict);
                Ok(())
            }
            ready = self.socket.writable(), if !self.session.unsent.is_empty() => ready.and_then(|()| self.write()),
            ready = self.socket.readable(), if may_read => ready.and_then(|()| self.read()),
            () = until(pause.into_iter().chain(self.session.deadline()).min()) => Ok(()),
        };
        done.or_else(|error| if error.kind() == ErrorKind::WouldBlock { Ok(()) } else { Err(error) })
            .map(|()| None)
    }

    fn write(&mut self) -> io::Result<()> {
        let count = self.socket.try_write(&self.session.unsent)?;
        self.session.unsent.drain(..count);
        Ok(())
    }

    fn read(&mut self) -> io::Result<()> {
        let mut bytes = [0; READ_BYTES];
        let count = self.socket.try_read(&mut bytes)?;
        self.session.feed(&bytes[..count]);
        // Bytes that come one by one, or make no piece, must not be free.
        self.even_at = self.even_at.max(Instant::now()) + PIECE_TIME / 8;
        if count == 0 { Err(ErrorKind::ConnectionReset.into()) } else { Ok(()) }
    }

    /// A socket that is closed with something unread would lose what it has not yet sent.
    async fn close(mut self) -> io::Result<()> {
        while let Ok((request, verdict)) = self.verdicts.try_recv() {
            self.session.respond(&request, verdict);
        }
        let Self { mut socket, mut session, .. } = self;
        let unsent = std::mem::take(&mut session.unsent);
        drop(session);
        socket.write_all(&unsent).await?;
        socket.shutdown().await?;
        tokio::io::copy(&mut socket.take(1 << 20), &mut tokio::io::sink()).await.map(drop)
    }
}

type Attempt = Pin<Box<dyn Future<Output = io::Result<TcpStream>> + Send>>;

fn connect(own: SocketAddr, far: SocketAddr) -> Attempt {
    Box::pin(async move {
        let socket = if own.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.bind((own.ip(), 0).into())?;
        timeout(PATIENCE, socket.connect(far)).await?
    })
}

struct Line<Noting> {
    setup: Setup,
    connection: Option<Connection>,
    /// A second, which is only refused.
    rival: Option<Connection>,
    attempt: Option<Attempt>,
    is_lost: bool,
    /// One that waits for room in the outlet, and one that waits for the connection.
    incoming: Option<Parcel>,
    outgoing: Option<Parcel>,
    /// While the queue moves, none in it is given up.
    moved_at: Instant,
    note: Noting,
}

impl<Noting: Fn(Note)> Line<Noting> {
    fn hang_up(&mut self) {
        self.connection.take().map(|it| tokio::spawn(timeout(LINGER, it.close())));
        (self.rival, self.attempt) = (None, None);
    }

    fn lose(&mut self, error: &io::Error) {
        // A stranger's connection was never the session's.
        let was_ours = self.connection.as_ref().is_some_and(|it| it.session.is_bound())
            || self.setup.terms.as_ref().is_some_and(|terms| matches!(terms.guest, Guest::Visited(_)));
        self.hang_up();
        self.is_lost |= was_ours;
        was_ours.then(|| (self.note)(Note::Lost(error.kind())));
    }

    fn set_up(&mut self, setup: Setup, own: SocketAddr) {
        let (before, after) = (self.setup.terms.as_ref(), setup.terms.as_ref());
        let is_bound = self.connection.as_ref().is_some_and(|it| it.session.is_bound());
        let goes_on = before
            .zip(after)
            .is_some_and(|(one, other)| one.continues(other) && (is_bound || one.guest == other.guest));
        if !goes_on {
            self.hang_up();
            self.is_lost = false;
            if let Some(Guest::Visited(far)) = after.map(Terms::guest) {
                self.attempt = Some(connect(own, far));
            }
        }
        self.setup = setup;
    }

    /// Returns whether it is from the far end's host.
    fn welcome(&mut self, socket: TcpStream, from: SocketAddr) -> bool {
        let guest = self.setup.terms.as_ref().map(Terms::guest);
        let is_guest = [Guest::Anyone, Guest::From(from.ip().to_canonical())].map(Some).contains(&guest);
        let is_taken = self.connection.as_ref().is_some_and(|it| it.session.is_bound());
        if is_guest {
            *(if is_taken { &mut self.rival } else { &mut self.connection }) =
                Connection::new(socket, is_taken).ok();
        }
        is_guest
    }

    fn begin(&mut self, connected: io::Result<TcpStream>) {
        self.attempt = None;
        match (connected.and_then(|socket| Connection::new(socket, false)), &self.setup.terms) {
            (Ok(mut connection), Some(terms)) => {
                connection.session.introduce(terms);
                self.connection = Some(connection);
            }
            (Err(error), _) => self.lose(&error),
            _ => {}
        }
    }

    fn take(&mut self, parcel: Parcel) {
        match (parcel.is_report(), &self.setup.outlet) {
            (true, None) => {}
            (false, outlet) if outlet.is_none() || !self.setup.passes_messages => {
                parcel.receipt.settle(Verdict::new(403, "messages are not passed on in this direction"))
            }
            (is_report, _) => {
                (!is_report).then(|| (self.note)(Note::Received(parcel.len(), parcel.flag == Flag::Last)));
                self.incoming = Some(parcel);
            }
        }
    }

    fn send(&mut self, now: Instant) {
        self.is_lost &= !self.connection.as_ref().is_some_and(|it| it.session.is_bound());
        let Some(parcel) = self.outgoing.take() else { return };
        match (self.connection.as_mut().filter(|it| it.session.has_room()), &self.setup.terms) {
            _ if self.is_lost => parcel.receipt.settle(Verdict::cut_off()),
            _ if parcel.since.max(self.moved_at) + PATIENCE <= now => {
                parcel.receipt.settle(Verdict::timed_out())
            }
            (Some(connection), Some(terms)) => {
                let (sent, is_report) =
                    (Note::Sent(parcel.len(), parcel.flag == Flag::Last), parcel.is_report());
                self.moved_at = now;
                (connection.session.send(parcel, terms, now) && !is_report).then(|| (self.note)(sent));
            }
            _ => self.outgoing = Some(parcel),
        }
    }
}

/// Keeps one end of a session until `setups` is closed. The listener must not block.
pub async fn run(
    listener: StdListener,
    mut setups: watch::Receiver<Setup>,
    mut mailbox: mpsc::Receiver<Parcel>,
    note: impl Fn(Note) + Send + Sync,
) -> io::Result<()> {
    let (own, listener) = (listener.local_addr()?, TcpListener::from_std(listener)?);
    let (setup, connection, rival, attempt, is_lost, incoming, outgoing) = Default::default();
    let (moved_at, mut accepts_at) = (Instant::now(), None);
    let mut line = Line { setup, connection, rival, attempt, is_lost, incoming, outgoing, moved_at, note };
    line.set_up(setups.borrow_and_update().clone(), own);
    loop {
        line.send(Instant::now());
        let Line { setup, connection, rival, attempt, incoming, outgoing, moved_at, note, .. } = &mut line;
        let (terms, has_room) = (setup.terms.as_ref(), incoming.is_none());
        let outlet = setup.outlet.clone().filter(|_| !has_room);
        tokio::select! {
            changed = setups.changed() => match changed {
                Ok(()) => {
                    line.set_up(setups.borrow_and_update().clone(), own);
                    line.incoming.take_if(|_| line.setup.outlet.is_none());
                }
                Err(_) => break,
            },
            Some(parcel) = mailbox.recv(), if outgoing.is_none() => line.outgoing = Some(parcel),
            () = until(outgoing.as_ref().map(|it| it.since.max(*moved_at) + PATIENCE)) => {}
            place = some(outlet.map(mpsc::Sender::reserve_owned)) => {
                place.ok().zip(line.incoming.take()).map(|(place, parcel)| place.send(parcel));
            }
            step = some(connection.as_mut().zip(terms).map(|(it, terms)| it.advance(terms, has_room, note))) => match step {
                Ok(parcel) => parcel.into_iter().for_each(|parcel| line.take(parcel)),
                Err(error) => line.lose(&error),
            },
            step = some(rival.as_mut().zip(terms).map(|(it, terms)| it.advance(terms, true, note))) => {
                line.rival.take_if(|_| step.is_err());
            }
            connected = some(attempt.as_mut()) => line.begin(connected),
            () = until(accepts_at) => accepts_at = None,
            accepted = listener.accept(), if terms.is_some() && accepts_at.is_none() => {
                let is_guest = accepted.is_ok_and(|(socket, from)| line.welcome(socket, from));
                accepts_at = (!is_guest).then(|| Instant::now() + PAUSE);
            }
        }
    }
    line.hang_up();
    Ok(())
}
