use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{eventually, field};

/// An SDP format list with its attributes, whose first payload type is the codec's.
#[derive(Clone)]
pub(crate) struct Format {
    pub sdp: std::borrow::Cow<'static, str>,
    /// The samples in 20 ms.
    pub step: u32,
}

pub(crate) const PCMA: Format =
    Format { sdp: std::borrow::Cow::Borrowed("8 101\na=rtpmap:101 telephone-event/8000"), step: 160 };

pub(crate) const PCMU: Format = Format { sdp: std::borrow::Cow::Borrowed("0"), step: 160 };

/// With no telephone-event.
pub(crate) const PLAIN_PCMA: Format = Format { sdp: std::borrow::Cow::Borrowed("8"), step: 160 };
pub(crate) const L16_WIDE: Format =
    Format { sdp: std::borrow::Cow::Borrowed("98\na=rtpmap:98 L16/16000"), step: 320 };

#[derive(Clone, Debug)]
pub(crate) struct Packet {
    pub at: Duration,
    pub bytes: Vec<u8>,
}

impl Packet {
    pub(crate) fn payload_type(&self) -> u8 {
        self.bytes[1] & 127
    }

    pub(crate) fn sequence(&self) -> u16 {
        u16::from_be_bytes([self.bytes[2], self.bytes[3]])
    }

    pub(crate) fn ssrc(&self) -> &[u8] {
        &self.bytes[8..12]
    }

    /// The same stream, with a later sequence number and a timestamp that has kept to the clock within 150 ms.
    #[track_caller]
    pub(crate) fn assert_follows(&self, earlier: &Self, rate: u32) {
        let (step, ticks) = (
            self.sequence().wrapping_sub(earlier.sequence()),
            self.timestamp().wrapping_sub(earlier.timestamp()),
        );
        let drift = f64::from(ticks as i32) / f64::from(rate) - (self.at - earlier.at).as_secs_f64();
        assert!(
            self.ssrc() == earlier.ssrc()
                && (1..20_000).contains(&step)
                && ticks as i32 >= 0
                && drift.abs() < 0.15,
            "{step} {ticks} {drift}"
        );
    }

    pub(crate) fn timestamp(&self) -> u32 {
        u32::from_be_bytes(self.bytes[4..8].try_into().unwrap())
    }

    pub(crate) fn payload(&self) -> &[u8] {
        &self.bytes[12..]
    }
}

type Inbox = Arc<Mutex<Vec<Packet>>>;

pub(crate) struct Phone {
    pub format: Format,
    pub gateway: Option<SocketAddr>,
    socket: UdpSocket,
    rtcp_port: u16,
    rtp: Inbox,
    rtcp: Inbox,
    sequence: u16,
    timestamp: u32,
}

fn listen(socket: UdpSocket) -> Inbox {
    let (inbox, start) = (Inbox::default(), Instant::now());
    let shared = Arc::clone(&inbox);
    std::thread::spawn(move || {
        let mut buffer = [0; 2048];
        while let Ok(length) = socket.recv(&mut buffer) {
            shared.lock().unwrap().push(Packet { at: start.elapsed(), bytes: buffer[..length].to_vec() });
        }
    });
    inbox
}

impl Phone {
    pub(crate) fn new(format: Format) -> Self {
        Self::on("127.0.0.1", format)
    }

    pub(crate) fn on(host: &str, format: Format) -> Self {
        let [socket, control] = [(); 2].map(|()| UdpSocket::bind((host, 0)).unwrap());
        let (rtcp_port, rtp) = (control.local_addr().unwrap().port(), listen(socket.try_clone().unwrap()));
        Self {
            format,
            gateway: None,
            socket,
            rtcp_port,
            rtp,
            rtcp: listen(control),
            sequence: 0,
            timestamp: 0,
        }
    }

    fn family(&self) -> u8 {
        if self.socket.local_addr().unwrap().is_ipv4() { 4 } else { 6 }
    }

    fn medium(&self) -> &str {
        if self.format.sdp.contains("/90000") { "video" } else { "audio" }
    }

    pub(crate) fn local(&self) -> String {
        format!("L{{v=0\nc=IN IP{} $\nm={} $ RTP/AVP {}\n}}", self.family(), self.medium(), self.format.sdp)
    }

    pub(crate) fn remote(&self) -> String {
        let (address, sdp) = (self.socket.local_addr().unwrap(), &self.format.sdp);
        format!(
            "R{{v=0\nc=IN IP{} {}\nm={} {} RTP/AVP {sdp}\na=rtcp:{}\n}}",
            self.family(),
            address.ip(),
            self.medium(),
            address.port(),
            self.rtcp_port
        )
    }

    /// An offer or an answer, to which further lines may be added.
    pub(crate) fn sdp(&self) -> String {
        format!("v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nt=0 0\n{}", self.media())
    }

    pub(crate) fn media(&self) -> String {
        let (address, sdp) = (self.socket.local_addr().unwrap(), &self.format.sdp);
        let (formats, attributes) = sdp.split_at(sdp.find('\n').unwrap_or(sdp.len()));
        let (medium, ip, port, rtcp) = (self.medium(), address.ip(), address.port(), self.rtcp_port);
        format!(
            "m={medium} {port} RTP/AVP {formats}\nc=IN IP{} {ip}{attributes}\na=rtcp:{rtcp}\n",
            self.family()
        )
    }

    pub(crate) fn connect(&mut self, reply: &str) {
        let ip: IpAddr = field(reply, &format!("c=IN IP{} ", self.family())).parse().unwrap();
        self.gateway = Some((ip, field(reply, &format!("m={} ", self.medium())).parse().unwrap()).into());
    }

    pub(crate) fn payload_type(&self) -> u8 {
        self.format.sdp.split_whitespace().next().unwrap().parse().unwrap()
    }

    /// Sends packets at their times.
    pub(crate) fn replay(&self, packets: &[Packet]) {
        let start = Instant::now();
        for packet in packets {
            std::thread::sleep(start + (packet.at - packets[0].at) - Instant::now());
            self.socket.send_to(&packet.bytes, self.gateway.unwrap()).unwrap();
        }
    }

    fn transmit<'a>(&mut self, payload_type: u8, step: u32, payloads: impl Iterator<Item = &'a [u8]>) {
        let packets = payloads.zip(0..).map(|(payload, index)| {
            (self.sequence, self.timestamp) = (self.sequence + 1, self.timestamp + step);
            let head = [0x80, payload_type | u8::from(index == 0) << 7];
            let bytes =
                [&head[..], &self.sequence.to_be_bytes(), &self.timestamp.to_be_bytes(), b"ssrc", payload]
                    .concat();
            Packet { at: Duration::from_millis(20) * index, bytes }
        });
        let packets: Vec<_> = packets.collect();
        self.replay(&packets);
    }

    /// Sends a payload every 20 ms.
    pub(crate) fn talk(&mut self, payloads: &[Vec<u8>]) {
        self.transmit(self.payload_type(), self.format.step, payloads.iter().map(Vec::as_slice));
    }

    /// The next packets are lost.
    pub(crate) fn skip(&mut self, count: u16) {
        self.sequence += count;
        self.timestamp += self.format.step * u32::from(count);
        std::thread::sleep(Duration::from_millis(20) * count.into());
    }

    pub(crate) fn press(&mut self, code: u8) {
        self.timestamp += self.format.step;
        let events = [[code, 10, 1, 0], [code, 0x8A, 2, 0], [code, 0x8A, 2, 0], [code, 0x8A, 2, 0]];
        self.transmit(101, 0, events.iter().map(|event| &event[..]));
    }

    pub(crate) fn await_packets(&self, count: usize) {
        eventually(|| self.rtp.lock().unwrap().len() >= count);
    }

    /// Takes all that arrives until there is a lull.
    pub(crate) fn received(&self) -> Vec<Packet> {
        let mut before = usize::MAX;
        eventually(|| {
            std::thread::sleep(Duration::from_millis(150));
            let count = self.rtp.lock().unwrap().len();
            std::mem::replace(&mut before, count) == count
        });
        self.received_so_far()
    }

    pub(crate) fn received_so_far(&self) -> Vec<Packet> {
        std::mem::take(&mut self.rtp.lock().unwrap())
    }

    /// The payloads of the codec among [`Self::received`].
    pub(crate) fn payloads(&self) -> Vec<Vec<u8>> {
        self.received()
            .iter()
            .filter(|each| each.payload_type() == self.payload_type())
            .map(|each| each.payload().to_vec())
            .collect()
    }

    /// RTCP's BYE, which other reports may follow if the stream stays.
    pub(crate) fn has_had_goodbye(&self) -> bool {
        self.reports().iter().any(|report| report.bytes.windows(4).any(|it| it[..3] == [0x81, 203, 0]))
    }

    pub(crate) fn reports(&self) -> Vec<Packet> {
        self.rtcp.lock().unwrap().clone()
    }
}
