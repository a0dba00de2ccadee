//! The gateway with no H.248 socket and a virtual clock. Its media threads are real, and send where they are told.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant, SystemTime};

use mrfp_codecs::dtmf::Key;
use mrfp_engine::{CallId, Engine, Event};
use mrfp_h248::Transaction;
use mrfp_journal::Frames;
use mrfp_library::Library;

use crate::control::{Gateway, Legacy};
use crate::speech::Speech;
use crate::termination::Serial;
use crate::{Encoding, Operation, Settings};

/// These take far longer to make than an input takes to run.
static USUAL: LazyLock<(Settings, Library)> =
    LazyLock::new(|| (Settings::default(), Library::open([]).unwrap()));

pub struct Subject {
    gateway: Gateway,
    now: Instant,
    pub journal: Vec<u8>,
}

impl Subject {
    /// It goes on from what there is in the journal.
    pub fn new(encoding: Encoding, journal: Vec<u8>) -> Self {
        let state = Some("unused".into());
        let settings = Settings { encoding, state, rtp_ports: 10_000..=10_063, ..USUAL.0.clone() };
        let (library, waker) = (Library::open([]).unwrap(), Arc::new(|| ()));
        let (speech, now) = (Speech::start(&settings, waker.clone()).unwrap(), Instant::now());
        let last = Frames::new(&journal).last().map_or(SystemTime::now(), |frame| frame.time);
        let (legacy, engine) = (Legacy::read(&journal, &settings, last), Engine::start(1, || ()).unwrap());
        let mut gateway = Gateway::new(settings, library, engine, speech, waker, 1, now);
        gateway.take_over(1, legacy.as_ref(), now);
        let mut subject = Self { gateway, now, journal: Vec::new() };
        subject.wait(Duration::ZERO);
        subject
    }

    pub fn receive(&mut self, message: &[u8]) {
        self.gateway.receive(SocketAddr::from((Ipv4Addr::LOCALHOST, 3000)), message, self.now);
        self.wait(Duration::ZERO);
    }

    /// On the first termination.
    pub fn press(&mut self, symbol: char) {
        let (Some(key), leg) = (Key::from_symbol(symbol), Serial(1).leg(1)) else { return };
        for event in [Event::KeyDown(leg, key), Event::KeyUp(leg, key, Duration::from_millis(100))] {
            self.gateway.switch.media_event(CallId(1), event, self.now);
            self.wait(Duration::from_millis(100));
        }
    }

    /// All that is sent meanwhile must be H.248, and tell of no failure of our own.
    pub fn wait(&mut self, time: Duration) {
        self.now += time;
        self.gateway.poll(self.now);
        while let Some(reference) = self.gateway.next_load() {
            self.gateway.loaded(&reference, &USUAL.1.load_asset(&reference, self.now));
            self.gateway.poll(self.now);
        }
        self.gateway.switch.door_orders.clear();
        if let Some(journal) = &mut self.gateway.journal {
            journal.batch.finish(SystemTime::now(), |frame| self.journal.extend(frame));
        }
        while let Some(transmit) = self.gateway.next_transmit() {
            let text = String::from_utf8_lossy(&transmit.message);
            let message =
                mrfp_h248::decode(&transmit.message).unwrap_or_else(|error| panic!("{error}: {text}"));
            for transaction in message.transactions() {
                if let Transaction::Reply(reply) = transaction {
                    assert_ne!(reply.error().map(|error| error.code.0), Some(500), "{text}");
                }
            }
        }
    }

    /// Ends all calls, of which nothing may be left.
    pub fn finish(mut self) {
        self.gateway.operate(Operation::Stop, self.now);
        self.wait(Duration::from_secs(1));
        self.gateway.switch.engine.settle();
        assert_eq!((self.gateway.switch.holdings(), self.gateway.switch.ports.idle()), (0, 32));
    }
}
