//! What the peers have in common: each answers at once, and knows only opening and closing.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, anyhow};
use mrfp_load::{Error, Event, Party, Plan, Process, Request, Server};

pub(crate) const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) trait Control {
    /// Returns the ports to which the phones must send.
    fn open(&mut self, call: u32, parties: &[Party]) -> Result<Vec<u16>>;

    fn close(&mut self, call: u32) -> Result<()>;
}

pub(crate) struct Peer<C> {
    control: C,
    process: Process,
    events: VecDeque<(u32, Event)>,
    /// After a failure it is not asked again, but killed.
    has_failed: bool,
}

/// A program at real-time priority, as mrfp's media threads are.
pub(crate) fn real_time(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("chrt");
    command.args(["--rr", "10"]).arg(program).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// A socket for a free port of loopback, and that port.
pub(crate) fn control_socket() -> Result<(UdpSocket, SocketAddr)> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
    socket.set_read_timeout(Some(PATIENCE))?;
    socket.connect(address)?;
    Ok((socket, address))
}

pub(crate) fn exchange(socket: &UdpSocket, request: &str) -> Result<String> {
    let mut reply = [0; 4096];
    socket.send(request.as_bytes())?;
    let length = socket.recv(&mut reply)?;
    Ok(String::from_utf8_lossy(&reply[..length]).into())
}

impl<C: Control> Peer<C> {
    /// `connect` is tried until the peer is ready.
    pub(crate) fn start(
        plan: &Plan,
        command: &mut Command,
        mut connect: impl FnMut() -> Result<C>,
    ) -> Result<Self> {
        let mut process = Process::start(command, &plan.cpus.server)?;
        let attempt = |_| {
            std::thread::sleep(Duration::from_millis(200));
            connect().ok()
        };
        let control = (0..25).find_map(attempt).ok_or_else(|| anyhow!("{command:?} did not become ready"))?;
        process.note_idle();
        Ok(Self { control, process, events: VecDeque::new(), has_failed: false })
    }
}

impl<C: Control> Server for Peer<C> {
    fn process(&self) -> Option<&Process> {
        Some(&self.process)
    }

    fn request(&mut self, call: u32, request: Request) -> Result<(), Error> {
        let event = match request {
            Request::Open(_) if self.has_failed => Err(anyhow!("an earlier call failed")),
            Request::Open(parties) => (self.control.open(call, &parties)).map(|ports| {
                Event::Opened(ports.into_iter().map(|port| (Ipv4Addr::LOCALHOST, port).into()).collect())
            }),
            Request::Close => {
                self.has_failed = self.has_failed || self.control.close(call).is_err();
                Ok(Event::Closed(None))
            }
            Request::Collect | Request::Replay => Err(anyhow!("a peer neither collects nor records")),
        };
        self.has_failed |= event.is_err();
        self.events.push_back((call, event.unwrap_or_else(|error| Event::Failed(error.to_string()))));
        Ok(())
    }

    fn next_event(&mut self, wait: Duration) -> Result<Option<(u32, Event)>, Error> {
        if self.events.is_empty() {
            std::thread::sleep(wait);
        }
        Ok(self.events.pop_front())
    }
}
