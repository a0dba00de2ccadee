//! A phone that talks, presses keys, and keeps what it hears.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use mrfp_codecs::dtmf::{EventPayload, Key};
use mrfp_codecs::{Codec, Encoding, Frame, FrameKind, Frames};

const EVENTS: u8 = 101;
const HEADER_BYTES: usize = 12;

pub(super) struct Phone {
    socket: UdpSocket,
    codec: Arc<dyn Codec>,
    received: Receiver<Vec<u8>>,
    started: Instant,
    sequence: u16,
}

/// A socket on loopback, and all that arrives at it. A group is joined.
pub(super) fn open(place: SocketAddr) -> Result<(UdpSocket, Receiver<Vec<u8>>)> {
    let socket = UdpSocket::bind(place)?;
    if let (IpAddr::V4(group), true) = (place.ip(), place.ip().is_multicast()) {
        socket.join_multicast_v4(&group, &Ipv4Addr::LOCALHOST)?;
    }
    let (listener, (sender, received)) = (socket.try_clone()?, channel());
    std::thread::spawn(move || {
        let mut buffer = [0; 2048];
        while listener.recv(&mut buffer).is_ok_and(|length| sender.send(buffer[..length].to_vec()).is_ok()) {}
    });
    Ok((socket, received))
}

impl Phone {
    pub(super) fn new(encoding: &Encoding) -> Result<Self> {
        Self::at(super::network::ANYWHERE, encoding)
    }

    pub(super) fn at(place: SocketAddr, encoding: &Encoding) -> Result<Self> {
        let (socket, received) = open(place)?;
        Ok(Self { socket, codec: encoding.codec("")?, received, started: Instant::now(), sequence: 0 })
    }

    /// That of the sound which it takes and gives.
    pub(super) fn pcm_rate(&self) -> u32 {
        self.codec.encoding().pcm_rate
    }

    /// The timestamp's rise in 20 ms.
    fn step(&self) -> u32 {
        self.codec.encoding().frame_samples()
    }

    /// What follows the port in its `m=` line.
    fn formats(&self) -> String {
        let Encoding { name, usual_type, rate, channels, .. } = self.codec.encoding();
        let channels = if *channels > 1 { format!("/{channels}") } else { String::new() };
        format!(
            "RTP/AVP {usual_type} {EVENTS}\na=rtpmap:{usual_type} {name}/{rate}{channels}\na=rtpmap:{EVENTS} telephone-event/{rate}"
        )
    }

    /// A Media descriptor that connects a termination to this phone.
    pub(super) fn media(&self) -> Result<String> {
        let (formats, port) = (self.formats(), self.socket.local_addr()?.port());
        Ok(format!(
            "Media {{ LocalControl {{ Mode = SendReceive }},
             Local {{ v=0\nc=IN IP4 $\nm=audio $ {formats}\n}},
             Remote {{ v=0\nc=IN IP4 127.0.0.1\nm=audio {port} {formats}\n}} }}"
        ))
    }

    pub(super) fn sdp(&self) -> Result<String> {
        let (formats, port) = (self.formats(), self.socket.local_addr()?.port());
        Ok(format!(
            "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio {port} {formats}\n"
        )
        .replace('\n', "\r\n"))
    }

    pub(super) fn connect(&self, port: u16) -> Result<()> {
        Ok(self.socket.connect((Ipv4Addr::LOCALHOST, port))?)
    }

    pub(super) fn talk(&mut self, pcm: &[i16]) -> Result<()> {
        let (codec, mut encoder) = (Arc::clone(&self.codec), self.codec.encoder(false));
        let payloads = pcm.chunks_exact(self.pcm_rate() as usize / 50).map(|piece| {
            let (mut frames, mut payload) = (Frames::default(), Vec::new());
            encoder.encode(piece, codec.modes().highest(), &mut frames);
            codec.pack(&frames, &mut payload);
            payload
        });
        self.transmit(codec.encoding().usual_type, self.step(), payloads)
    }

    /// A press of 100 ms.
    pub(super) fn press(&mut self, key: Key) -> Result<()> {
        let frame = self.step() as u16;
        let event =
            |step: u16| EventPayload { code: key.code(), end: step == 5, volume: 10, duration: step * frame };
        self.transmit(
            EVENTS,
            0,
            [1, 2, 3, 4, 5, 5, 5].into_iter().map(|step| event(step).to_bytes().to_vec()),
        )
    }

    /// Sends a payload every 20 ms, with timestamps that rise by `step`.
    fn transmit(
        &mut self,
        payload_type: u8,
        step: u32,
        payloads: impl Iterator<Item = Vec<u8>>,
    ) -> Result<()> {
        let start = Instant::now();
        let first = (start - self.started).as_millis() as u32 / 20 * self.step();
        for (payload, index) in payloads.zip(0..) {
            self.sequence = self.sequence.wrapping_add(1);
            let head = [0x80, u8::from(index == 0) << 7 | payload_type];
            self.socket.send(
                &[
                    &head[..],
                    &self.sequence.to_be_bytes(),
                    &(first + index * step).to_be_bytes(),
                    b"demo",
                    &payload,
                ]
                .concat(),
            )?;
            std::thread::sleep(start + Duration::from_millis(20) * (index + 1) - Instant::now());
        }
        Ok(())
    }

    /// Decodes what has arrived since the last call, with the gaps that its timestamps show.
    pub(super) fn heard(&self) -> Result<Vec<i16>> {
        let (mut decoder, mut pcm, mut first) = (self.codec.decoder(), Vec::new(), None);
        for packet in self.received.try_iter() {
            let (header, payload) =
                packet.split_first_chunk::<HEADER_BYTES>().context("a packet is too short")?;
            let timestamp = u32::from_be_bytes([header[4], header[5], header[6], header[7]]);
            while pcm.len()
                < self.codec.encoding().to_pcm(timestamp.wrapping_sub(*first.get_or_insert(timestamp)))
            {
                decoder.decode(Frame::empty(FrameKind::NoData, self.step()), &mut pcm);
            }
            let mut frames = Frames::default();
            self.codec.unpack(payload, &mut frames)?;
            frames.iter().for_each(|frame| decoder.decode(frame, &mut pcm));
        }
        Ok(pcm)
    }
}
