//! Many phones behind one socket, told apart by the gateway's ports.

use std::collections::HashMap;
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::sound::{g711, synthesised};
use super::{Mrfp, Packet, field};

/// What one phone has received.
#[derive(Default, Clone)]
pub(crate) struct Heard {
    pub packets: usize,
    pub last: Option<Packet>,
    /// The packets on either side of each break in the sequence numbers.
    pub breaks: Vec<[Packet; 2]>,
    pub longest_pause: Duration,
}

#[derive(Default)]
struct Shared {
    talkers: Mutex<Vec<SocketAddr>>,
    heard: Mutex<HashMap<u16, Heard>>,
    has_left: AtomicBool,
}

pub(crate) struct Crowd {
    address: SocketAddr,
    pub start: Instant,
    shared: Arc<Shared>,
    /// The gateway's port for each phone that should hear something.
    pub listeners: Vec<u16>,
}

impl Crowd {
    pub(crate) fn new(host: &str) -> Self {
        let (socket, shared, start) =
            (UdpSocket::bind((host, 0)).unwrap(), Arc::<Shared>::default(), Instant::now());
        socket2::SockRef::from(&socket).set_recv_buffer_size(64 << 20).unwrap();
        socket.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        let (address, ear, own) =
            (socket.local_addr().unwrap(), socket.try_clone().unwrap(), Arc::clone(&shared));
        std::thread::spawn(move || own.listen(&ear, start));
        let (own, tone) = (Arc::clone(&shared), g711("alaw", &synthesised("sine=500:d=0.1")).remove(1));
        std::thread::spawn(move || own.talk(&socket, &tone));
        Self { address, start, shared, listeners: Vec::new() }
    }

    /// A call whose first party talks in PCMA, and whose others listen in these formats. `None` if it is refused.
    pub(crate) fn call(
        &mut self,
        mrfp: &mut Mrfp,
        talker: Option<&str>,
        listeners: &[(&str, &str)],
    ) -> Option<String> {
        let add = |(format, more): (&str, &str)| {
            let (ip, port) = (self.address.ip(), self.address.port());
            format!(
                "A=${{M{{O{{MO=SR}},R{{c=IN IP4 {ip}\nm=audio {port} {format}\nb=RS:0\nb=RR:0\n}}}}{more}}}"
            )
        };
        let adds = Vec::from_iter(
            talker.map(|more| ("RTP/AVP 8", more)).into_iter().chain(listeners.iter().copied()).map(add),
        );
        let reply = Some(mrfp.attempt(&format!("C=${{{}}}", adds.join(","))))
            .filter(|reply| !reply.contains("ER=510"))?;
        assert!(!reply.contains("ER="), "{reply}");
        let ip = field(&reply, "c=IN IP4 ").parse::<std::net::IpAddr>().unwrap();
        let mut ports =
            reply.split("L{").skip(1).map(|local| field(local, "m=audio ").parse::<u16>().unwrap());
        self.shared
            .talkers
            .lock()
            .unwrap()
            .extend(talker.and_then(|_| ports.next()).map(|port| SocketAddr::from((ip, port))));
        self.listeners.extend(ports);
        Some(field(&reply, "{C=").into())
    }

    /// What each listener has received since the last time.
    pub(crate) fn take(&self) -> Vec<Heard> {
        let mut heard = self.shared.heard.lock().unwrap();
        let take = |port: &u16| {
            let so_far = heard.entry(*port).or_default();
            std::mem::replace(so_far, Heard { last: so_far.last.clone(), ..Heard::default() })
        };
        self.listeners.iter().map(take).collect()
    }
}

/// Phones have processors of their own, so a flood or a busy gateway should not hold these up. It needs root.
fn take_precedence() {
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), -15);
}

impl Shared {
    fn listen(&self, socket: &UdpSocket, start: Instant) {
        take_precedence();
        let mut buffer = [0; 2048];
        while !self.has_left.load(Relaxed) {
            let Ok((length, from)) = socket.recv_from(&mut buffer) else { continue };
            let (packet, mut all) =
                (Packet { at: start.elapsed(), bytes: buffer[..length].into() }, self.heard.lock().unwrap());
            let heard = all.entry(from.port()).or_default();
            if let Some(last) = heard.last.take() {
                heard.longest_pause = heard.longest_pause.max(packet.at - last.at);
                let is_break = packet.sequence() != last.sequence().wrapping_add(1);
                heard.breaks.extend(is_break.then(|| [last, packet.clone()]));
            }
            (heard.packets, heard.last) = (heard.packets + 1, Some(packet));
        }
    }

    /// A tenth of the talkers every 2 ms.
    fn talk(&self, socket: &UdpSocket, payload: &[u8]) {
        take_precedence();
        let start = Instant::now();
        for tick in (0_u32..).take_while(|_| !self.has_left.load(Relaxed)) {
            std::thread::sleep(start + Duration::from_millis(2) * tick - Instant::now());
            let packet = [
                &[0x80, 8],
                &(tick / 10).to_be_bytes()[2..],
                &(tick / 10 * 160).to_be_bytes(),
                b"ssrc",
                payload,
            ]
            .concat();
            let talkers = self.talkers.lock().unwrap().clone();
            talkers
                .iter()
                .skip(tick as usize % 10)
                .step_by(10)
                .for_each(|to| _ = socket.send_to(&packet, to));
        }
    }
}

impl Drop for Crowd {
    fn drop(&mut self) {
        self.shared.has_left.store(true, Relaxed);
    }
}
