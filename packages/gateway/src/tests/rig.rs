use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant, SystemTime};

use mrfp_codecs::dtmf::Key;
use mrfp_engine::{CallId, Engine, Event, PlayId};
use mrfp_h248::text::{self, Style};
use mrfp_h248::{ActionReply, CommandReply, Descriptor, Message, Mid, Reply, Request, Transaction};
use mrfp_journal::Frames;

use crate::control::{Gateway, Legacy};
use crate::termination::Serial;
use crate::{Encoding, Settings};

pub(super) const MRFC: SocketAddr = SocketAddr::new(IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 3000);
pub(super) const LOCAL: &str = "L{c=IN IP4 $\nm=audio $ RTP/AVP 8\n}";
pub(super) const ALL_ENDS: &str = "NC={TO,IBE,IBS,OR}";

/// An announcement that lasts until the test ends it.
pub(super) const PROMPT: &str = "\"var=<t=sil,v=600>\"";

pub(super) struct Rig {
    pub(super) gateway: Gateway,
    pub(super) now: Instant,
    /// A loopback address that no other test has, so that every port on it is free.
    pub(super) ip: IpAddr,
    pub(super) version: u8,
    /// All that the gateway has sent and the test has not yet taken.
    pub(super) sent: Vec<(SocketAddr, Message)>,
    /// All frames so far, if the settings have a journal.
    pub(super) journal: Vec<u8>,
    encoding: Encoding,
    last_id: u32,
}

/// A transaction in compact text, with `|` for the line ends of SDP and with no time stamps.
pub(super) fn brief(transaction: &Transaction) -> String {
    let mut transaction = transaction.clone();
    if let Transaction::Request(request) = &mut transaction {
        for descriptor in request
            .actions
            .iter_mut()
            .flat_map(|each| &mut each.commands)
            .flat_map(|each| &mut each.descriptors)
        {
            match descriptor {
                Descriptor::ObservedEvents(observed) => {
                    observed.events.iter_mut().for_each(|event| event.time = None)
                }
                Descriptor::Services(services) => services.time = None,
                _ => {}
            }
        }
    }
    let text = text::encode(&Message::new(3, Mid::Device("x".into()), vec![transaction]), Style::Compact);
    text[text.find('{').unwrap() + 1..text.len() - 1].replace("\r\n", "|").replace('\n', "")
}

fn gateway(settings: Settings, seed: u64, now: Instant) -> Gateway {
    let (library, waker) = (crate::server::read_library(&settings).unwrap(), std::sync::Arc::new(|| ()));
    let speech = crate::speech::Speech::start(&settings, waker.clone()).unwrap();
    Gateway::new(
        settings.clone(),
        library,
        Engine::start(settings.workers, || ()).unwrap(),
        speech,
        waker,
        seed,
        now,
    )
}

impl Rig {
    pub(super) fn new() -> Self {
        Self::with(|_| ())
    }

    pub(super) fn with(change: impl FnOnce(&mut Settings)) -> Self {
        static RIGS: AtomicU8 = AtomicU8::new(1);
        let [.., high, low] = std::process::id().to_be_bytes();
        let ip = IpAddr::from([127, high | 1, low, RIGS.fetch_add(1, Ordering::Relaxed)]);
        let mut settings =
            Settings { media_ips: vec![ip], rtp_ports: 10_000..=10_999, ..Settings::default() };
        change(&mut settings);
        let mut rig = Self {
            encoding: settings.encoding,
            gateway: gateway(settings, 1, Instant::now()),
            now: Instant::now(),
            ip,
            version: 3,
            sent: Vec::new(),
            journal: Vec::new(),
            last_id: 0,
        };
        rig.gateway.take_over(1, None, rig.now);
        rig.poll();
        rig
    }

    /// Another gateway goes on from the journal, which is so many milliseconds old by then.
    pub(super) fn crash(&mut self, ms: u64) {
        let (settings, pause) = ((*self.gateway.settings).clone(), Duration::from_millis(ms));
        let last = Frames::new(&self.journal).last().map_or(SystemTime::now(), |frame| frame.time);
        self.gateway = gateway(settings.clone(), self.journal.len() as u64, self.now);
        let legacy = Legacy::read(&self.journal, &settings, last + pause);
        self.gateway.take_over(1, legacy.as_ref(), self.now);
        self.sent.clear();
        self.load_files();
    }

    pub(super) fn poll(&mut self) {
        self.gateway.poll(self.now);
        if let Some(journal) = &mut self.gateway.journal {
            journal.batch.finish(SystemTime::now(), |frame| self.journal.extend(frame));
        }
        while let Some(transmit) = self.gateway.next_transmit() {
            self.sent.push((transmit.to, mrfp_h248::decode(&transmit.message).unwrap()));
        }
    }

    /// Lets virtual time pass.
    pub(super) fn wait(&mut self, ms: u64) {
        let end = self.now + Duration::from_millis(ms);
        while self.now < end {
            self.now = self.gateway.deadline().max(self.now + Duration::from_millis(1)).min(end);
            self.poll();
        }
    }

    pub(super) fn load_files(&mut self) {
        while let Some(reference) = self.gateway.next_load() {
            self.gateway.loaded(&reference, &self.gateway.library.load_asset(&reference, self.now));
            self.poll();
        }
        self.poll();
    }

    pub(super) fn send_from(&mut self, from: SocketAddr, transactions: &str) {
        let message =
            format!("!/{} <mrfc> {transactions}", self.version).replace("@IP", &self.ip.to_string());
        let bytes = match self.encoding {
            Encoding::Binary => self.encoding.encode(&text::decode(message.as_bytes()).unwrap()).unwrap(),
            _ => message.into_bytes(),
        };
        self.gateway.receive(from, &bytes, self.now);
        self.poll();
    }

    pub(super) fn send(&mut self, transactions: &str) {
        self.send_from(MRFC, transactions);
    }

    pub(super) fn take(&mut self) -> Vec<Transaction> {
        self.sent.drain(..).flat_map(|(_, message)| message.transactions().to_vec()).collect()
    }

    pub(super) fn reply(&mut self, actions: &str) -> Reply {
        self.last_id += 1;
        self.send(&format!("T={}{{{actions}}}", self.last_id));
        self.load_files();
        let place = self
            .sent
            .iter()
            .position(|(_, message)| matches!(message.transactions(), [Transaction::Reply(_)]));
        let Transaction::Reply(reply) = self.sent.remove(place.expect("a reply")).1.transactions()[0].clone()
        else {
            unreachable!()
        };
        reply
    }

    /// The reply, with `@IP` for our media address.
    pub(super) fn ask(&mut self, actions: &str) -> String {
        brief(&Transaction::Reply(self.reply(actions))).replace(&self.ip.to_string(), "@IP")
    }

    /// The reply, which must hold no error.
    pub(super) fn ok(&mut self, actions: &str) -> String {
        let reply = self.ask(actions);
        assert!(!reply.contains("ER="), "{actions}: {reply}");
        reply
    }

    /// The reply's error code, or 0.
    pub(super) fn code(&mut self, actions: &str) -> u16 {
        self.reply(actions).error().map_or(0, |error| error.code.0)
    }

    /// Makes context 1 with rtp/1, if it is the first call.
    pub(super) fn call(&mut self) {
        self.ok(&format!("C=${{A=${{M{{{LOCAL}}}}}}}"));
    }

    pub(super) fn modify(&mut self, descriptors: &str) -> String {
        self.ok(&format!("C=1{{MF=rtp/1{{{descriptors}}}}}"))
    }

    pub(super) fn refusal(&mut self, descriptors: &str) -> u16 {
        self.code(&format!("C=1{{MF=rtp/1{{{descriptors}}}}}"))
    }

    /// The descriptors that an audit of rtp/1 gives.
    pub(super) fn audit(&mut self, items: &str) -> String {
        let reply = self.ok(&format!("C=1{{AV=rtp/1{{AT{{{items}}}}}}}"));
        reply["C=1{AV=rtp/1{".len()..reply.len() - 2].to_owned()
    }

    /// Presses keys on rtp/1, for 100 ms each.
    pub(super) fn press(&mut self, keys: &str) {
        keys.chars().for_each(|symbol| self.hold(symbol, 100));
    }

    pub(super) fn hold(&mut self, symbol: char, ms: u64) {
        let (leg, key) = (Serial(1).leg(1), Key::from_symbol(symbol).unwrap());
        self.gateway.switch.media_event(CallId(1), Event::KeyDown(leg, key), self.now);
        self.now += Duration::from_millis(ms);
        self.gateway.switch.media_event(
            CallId(1),
            Event::KeyUp(leg, key, Duration::from_millis(ms)),
            self.now,
        );
        self.poll();
    }

    /// Ends a play of rtp/1. Plays and recordings count from 1.
    pub(super) fn end_play(&mut self, number: u64) {
        self.gateway.switch.media_event(CallId(1), Event::Played(Serial(1).leg(1), PlayId(number)), self.now);
        self.poll();
    }

    pub(super) fn next_request(&mut self) -> Option<(SocketAddr, Request)> {
        let place = self
            .sent
            .iter()
            .position(|(_, message)| matches!(message.transactions(), [Transaction::Request(_)]))?;
        let (to, message) = self.sent.remove(place);
        let Transaction::Request(request) = message.transactions()[0].clone() else { unreachable!() };
        // Its repeats would only be answered alike.
        self.sent.retain(|(_, other)| *other != message);
        Some((to, request))
    }

    /// Accepts all the gateway's requests, and returns them.
    pub(super) fn requests(&mut self) -> Vec<String> {
        let mut taken = Vec::new();
        while let Some((to, request)) = self.next_request() {
            let (action, command) = (&request.actions[0], &request.actions[0].commands[0]);
            let answer = CommandReply::new(command.verb, command.terminations[0].clone(), Vec::new());
            let reply = Transaction::Reply(Reply::new(
                request.id,
                Ok(vec![ActionReply::new(action.context, vec![answer])]),
            ));
            self.send_from(to, &format!("P={}{{{}}}", request.id, brief(&reply)));
            taken.push(brief(&Transaction::Request(request)));
        }
        taken
    }

    /// The events of each Notify so far.
    pub(super) fn events(&mut self) -> Vec<String> {
        let inner = |request: String| {
            let events = request.split_once("OE=").unwrap().1.split_once('{').unwrap().1;
            events[..events.len() - 3].to_owned()
        };
        self.requests().into_iter().map(inner).collect()
    }

    /// Waits in real time for the media threads to cause some events.
    pub(super) fn await_events(&mut self, count: usize) -> Vec<String> {
        let (mut events, start) = (Vec::new(), Instant::now());
        while events.len() < count && start.elapsed() < Duration::from_secs(20) {
            std::thread::sleep(Duration::from_millis(2));
            self.poll();
            events.extend(self.events());
        }
        events
    }

    pub(super) fn idle_ports(&mut self) -> usize {
        self.gateway.switch.engine.settle();
        self.gateway.switch.ports.idle()
    }
}
