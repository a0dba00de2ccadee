use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{Clip, Codec, Encoder, Encoding, Frames, PCMA};
use mrfp_engine::*;

pub(crate) const CALL: CallId = CallId(1);
pub(crate) const ALICE: usize = 0;
pub(crate) const BOB: usize = 1;
pub(crate) const EVENTS: u8 = 101;

#[derive(Debug, Clone)]
pub(crate) struct Sent {
    pub at: u64,
    pub to: SocketAddr,
    pub marker: bool,
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    pub payload: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Recorder {
    now: u64,
    pub rtp: Vec<Vec<Sent>>,
    pub rtcp: Vec<Vec<(u64, SocketAddr, Vec<u8>)>>,
    pub events: Vec<Event>,
}

impl Wire for Recorder {
    fn send(&mut self, leg: LegId, channel: Channel, to: SocketAddr, datagram: &[u8]) {
        let word = |at: usize| u32::from_be_bytes(datagram[at..at + 4].try_into().unwrap());
        match channel {
            Channel::Rtcp => self.rtcp[leg.0 as usize].push((self.now, to, datagram.to_vec())),
            Channel::Rtp => self.rtp[leg.0 as usize].push(Sent {
                at: self.now,
                to,
                marker: datagram[1] > 127,
                payload_type: datagram[1] & 127,
                sequence: word(0) as u16,
                timestamp: word(4),
                ssrc: word(8),
                payload: datagram[12..].to_vec(),
            }),
        }
    }

    fn report(&mut self, _: CallId, event: Event) {
        self.events.push(event);
    }
}

/// The far end of a leg.
pub(crate) struct Phone {
    pub address: SocketAddr,
    pub codec: Arc<dyn Codec>,
    pub encoder: Box<dyn Encoder>,
    pub mode: u8,
    pub mode_request: Option<u8>,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    pub settings: LegSettings,
    pub statistics: Arc<LegStatistics>,
}

impl Phone {
    pub(crate) fn new(index: usize, codec: Arc<dyn Codec>) -> Self {
        let address = SocketAddr::from(([192, 0, 2, (index % 250) as u8 + 1], 4000));
        let Encoding { usual_type, rate, .. } = *codec.encoding();
        let mut send = SendFormat::new(usual_type, Arc::clone(&codec));
        send.keys = Some((EVENTS, rate));
        let mut settings = LegSettings::default();
        (settings.remote, settings.remote_rtcp) = (Some(address), Some((address.ip(), 4001).into()));
        settings.receive = vec![
            (usual_type, Payload::Audio(Arc::clone(&codec))),
            (EVENTS, Payload::Keys(rate)),
            (13, Payload::ComfortNoise(pcma())),
        ];
        settings.send = Some(send);
        (settings.hears, settings.partner) = (Some(LegId(index as u64 ^ 1)), Some(LegId(index as u64 ^ 1)));
        Self {
            address,
            encoder: codec.encoder(false),
            mode: codec.modes().highest(),
            mode_request: None,
            codec,
            sequence: 100,
            timestamp: 8000,
            ssrc: 77,
            settings,
            statistics: Arc::default(),
        }
    }

    pub(crate) fn packet(&mut self, payload_type: u8, payload: &[u8]) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let (sequence, timestamp, ssrc) =
            (self.sequence.to_be_bytes(), self.timestamp.to_be_bytes(), self.ssrc.to_be_bytes());
        [&[0x80, payload_type][..], &sequence, &timestamp, &ssrc, payload].concat()
    }

    /// Empty if DTX leaves the sound out.
    pub(crate) fn audio(&mut self, pcm: &[i16]) -> Vec<u8> {
        let (mut frames, mut payload, encoding) = (Frames::default(), Vec::new(), self.codec.encoding());
        pcm.chunks(encoding.pcm_rate as usize / 50)
            .for_each(|piece| self.encoder.encode(piece, self.mode, &mut frames));
        frames.mode_request = self.mode_request;
        self.codec.pack(&frames, &mut payload);
        let silent = frames.iter().all(|frame| frame.data.is_empty());
        let packet = if silent { Vec::new() } else { self.packet(encoding.usual_type, &payload) };
        self.timestamp = self.timestamp.wrapping_add(encoding.to_units(pcm.len()));
        packet
    }

    /// Packets of 20 ms.
    pub(crate) fn tone(&mut self, hertz: f64, ms: usize) -> Vec<Vec<u8>> {
        let rate = self.pcm_rate();
        self.say(&sines(&[hertz], -10.0, rate, ms * rate as usize / 1000))
    }

    pub(crate) fn say(&mut self, pcm: &[i16]) -> Vec<Vec<u8>> {
        pcm.chunks(self.pcm_rate() as usize / 50).map(|piece| self.audio(piece)).collect()
    }

    pub(crate) fn pcm_rate(&self) -> u32 {
        self.codec.encoding().pcm_rate
    }

    pub(crate) fn event(&mut self, code: u8, end: bool, duration: u16) -> Vec<u8> {
        self.packet(EVENTS, &[&[code, u8::from(end) << 7 | 10][..], &duration.to_be_bytes()].concat())
    }

    /// A press of 100 ms, with no marker.
    pub(crate) fn key(&mut self, code: u8, rate: u16) -> Vec<Vec<u8>> {
        let packets = [1, 2, 3, 4, 5, 5, 5].map(|step| self.event(code, step == 5, rate / 50 * step));
        self.timestamp += self.codec.encoding().rate / 50 * 7;
        packets.to_vec()
    }
}

pub(crate) struct Rig {
    pub plane: Plane,
    pub start: Instant,
    pub wire: Recorder,
    pub phones: Vec<Phone>,
    /// So many phones are in each call.
    call_size: usize,
}

pub(crate) fn pcma() -> Arc<dyn Codec> {
    PCMA.codec("").unwrap()
}

pub(crate) fn clip(hertz: f64, ms: usize) -> Arc<Clip> {
    Arc::new(Clip::render(|rate| sines(&[hertz], -10.0, rate, ms * rate as usize / 1000)))
}

impl Rig {
    pub(crate) fn new<const N: usize>(codecs: [Arc<dyn Codec>; N]) -> Self {
        Self::in_calls_of(2, codecs.into())
    }

    /// All speak and listen in one room.
    pub(crate) fn conference(codecs: impl IntoIterator<Item = Arc<dyn Codec>>) -> Self {
        let mut rig = Self::in_calls_of(usize::MAX, codecs.into_iter().collect());
        for phone in 0..rig.phones.len() {
            rig.seat(phone, |seat| (seat.speaks, seat.listens) = (true, true));
        }
        rig
    }

    pub(crate) fn seat(&mut self, phone: usize, change: impl FnOnce(&mut Seat)) {
        self.configure(phone, |settings| {
            (settings.hears, settings.partner) = (None, None);
            change(settings.seat.get_or_insert_default());
        });
    }

    fn call_of(&self, phone: usize) -> CallId {
        CallId(CALL.0 + (phone / self.call_size) as u32)
    }

    fn in_calls_of(call_size: usize, codecs: Vec<Arc<dyn Codec>>) -> Self {
        let (start, count) = (Instant::now(), codecs.len());
        let wire =
            Recorder { rtp: vec![Vec::new(); count], rtcp: vec![Vec::new(); count], ..Recorder::default() };
        let phones = codecs.into_iter().enumerate().map(|(index, codec)| Phone::new(index, codec)).collect();
        let calendar = SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000);
        let mut rig = Self { plane: Plane::new(start, calendar, 1), start, wire, phones, call_size };
        for phone in 0..count {
            rig.order(phone, Order::Open(Arc::clone(&rig.phones[phone].statistics)));
            rig.configure(phone, |_| ());
        }
        rig
    }

    pub(crate) fn ms(&self) -> u64 {
        self.wire.now
    }

    pub(crate) fn now(&self) -> Instant {
        self.start + Duration::from_millis(self.ms())
    }

    pub(crate) fn order(&mut self, phone: usize, order: Order) {
        self.plane.order(self.call_of(phone), LegId(phone as u64), order, self.now(), &mut self.wire);
    }

    pub(crate) fn configure(&mut self, phone: usize, change: impl FnOnce(&mut LegSettings)) {
        change(&mut self.phones[phone].settings);
        self.order(phone, Order::Configure(Box::new(self.phones[phone].settings.clone())));
    }

    pub(crate) fn format(&mut self, phone: usize, change: impl FnOnce(&mut SendFormat)) {
        self.configure(phone, |settings| change(settings.send.as_mut().unwrap()));
    }

    pub(crate) fn play(&mut self, phone: usize, clip: Arc<Clip>, change: impl FnOnce(&mut PlayItem)) {
        let mut item = PlayItem::once(clip);
        change(&mut item);
        self.order(phone, Order::Play(PlayId(1), vec![item]));
    }

    pub(crate) fn wait(&mut self, ms: u64) {
        for _ in 0..ms {
            while self.plane.poll(self.now(), &mut self.wire) {}
            self.wire.now += 1;
        }
    }

    /// Lets time pass as it does for a thread that is not running.
    pub(crate) fn stall(&mut self, ms: u64) {
        self.wire.now += ms;
    }

    pub(crate) fn arrive(&mut self, phone: usize, channel: Channel, from: SocketAddr, datagram: &[u8]) {
        self.plane.receive(
            (self.call_of(phone), LegId(phone as u64), channel),
            from,
            datagram,
            self.now(),
            &mut self.wire,
        );
    }

    /// An empty packet is not sent.
    pub(crate) fn send(&mut self, phone: usize, packet: &[u8]) {
        if !packet.is_empty() {
            self.arrive(phone, Channel::Rtp, self.phones[phone].address, packet);
        }
    }

    /// One packet every 20 ms.
    pub(crate) fn transmit(&mut self, phone: usize, packets: &[Vec<u8>]) {
        for packet in packets {
            self.send(phone, packet);
            self.wait(20);
        }
    }

    /// Several phones send one packet each every 20 ms.
    pub(crate) fn transmit_together(&mut self, talkers: &[(usize, Vec<Vec<u8>>)]) {
        for turn in 0..talkers.iter().map(|(_, packets)| packets.len()).max().unwrap() {
            for (phone, packets) in talkers {
                packets.get(turn).into_iter().for_each(|packet| self.send(*phone, packet));
            }
            self.wait(20);
        }
    }

    pub(crate) fn talk_together(&mut self, talkers: &[(usize, f64)], ms: usize) {
        let talkers: Vec<_> =
            talkers.iter().map(|&(phone, hertz)| (phone, self.phones[phone].tone(hertz, ms))).collect();
        self.transmit_together(&talkers);
    }

    /// The amplitude of each frequency in the last 200 ms that a phone has heard.
    pub(crate) fn hears<const N: usize>(&self, phone: usize, notes: [f64; N]) -> [f64; N] {
        let (pcm, rate) = (self.heard(phone), self.phones[phone].pcm_rate());
        notes.map(|hertz| amplitude_at(&pcm[pcm.len().saturating_sub(rate as usize / 5)..], hertz, rate))
    }

    pub(crate) fn talk(&mut self, phone: usize, hertz: f64, ms: usize) -> Vec<Vec<u8>> {
        let packets = self.phones[phone].tone(hertz, ms);
        self.transmit(phone, &packets);
        packets
    }

    pub(crate) fn sent(&self, phone: usize) -> &[Sent] {
        &self.wire.rtp[phone]
    }

    pub(crate) fn frames(&self, phone: usize) -> Frames {
        let (codec, mut frames) = (&self.phones[phone].codec, Frames::default());
        let audio = self.sent(phone).iter().filter(|sent| sent.payload_type == codec.encoding().usual_type);
        audio.for_each(|sent| codec.unpack(&sent.payload, &mut frames).unwrap());
        frames
    }

    pub(crate) fn heard(&self, phone: usize) -> Vec<i16> {
        let (mut decoder, mut pcm) = (self.phones[phone].codec.decoder(), Vec::new());
        self.frames(phone).iter().for_each(|frame| decoder.decode(frame, &mut pcm));
        pcm
    }
}

pub(crate) fn payloads(packets: &[Vec<u8>]) -> Vec<u8> {
    packets.iter().flat_map(|packet| packet.iter().skip(12).copied()).collect()
}

pub(crate) fn joined(sent: &[Sent]) -> Vec<u8> {
    sent.iter().flat_map(|sent| sent.payload.clone()).collect()
}

pub(crate) fn steps(sent: &[Sent]) -> Vec<u32> {
    sent.windows(2).map(|pair| pair[1].timestamp.wrapping_sub(pair[0].timestamp)).collect()
}

/// One SSRC, consecutive numbers, and timestamps that go forward and stay within a packet of the clock.
pub(crate) fn assert_one_stream(sent: &[Sent], rate: u32) {
    assert!(sent.len() > 1);
    for pair in sent.windows(2) {
        let step = pair[1].timestamp.wrapping_sub(pair[0].timestamp) as i32;
        assert_eq!((pair[1].ssrc, pair[1].sequence), (pair[0].ssrc, pair[0].sequence.wrapping_add(1)));
        let drift = i64::from(step) * 1000 / i64::from(rate) - (pair[1].at - pair[0].at) as i64;
        assert!(step > 0 && drift.abs() <= 20, "{step} from {} to {} ms", pair[0].at, pair[1].at);
    }
}
