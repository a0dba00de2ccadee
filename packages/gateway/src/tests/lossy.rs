//! A controller and the gateway, over a network that loses, repeats and delays datagrams.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::{Duration, Instant};

use mrfp_codecs::dtmf::Key;
use mrfp_engine::{CallId, Event};
use mrfp_h248::transaction::{Backoff, Due, Requester};
use mrfp_h248::{ContextId, Reply, Transaction, TransactionId, text};

use super::rig::*;
use crate::termination::Serial;

const CALLS: u32 = 10_000;
const AT_ONCE: u32 = 200;

/// One direction. A fifth of the datagrams are lost, and a fifth each of the rest repeated and delayed.
struct Path {
    random: fastrand::Rng,
    under_way: BTreeMap<(Instant, u64), Vec<u8>>,
}

impl Path {
    fn send(&mut self, datagram: &[u8], now: Instant) {
        let copies = if self.random.u8(..5) == 0 { 0 } else { 1 + u8::from(self.random.u8(..5) == 0) };
        for _ in 0..copies {
            let delay = if self.random.u8(..5) == 0 { self.random.u64(..2000) } else { 1 };
            self.under_way
                .insert((now + Duration::from_millis(delay), self.random.u64(..)), datagram.to_vec());
        }
    }

    fn receive(&mut self, now: Instant) -> Option<Vec<u8>> {
        self.under_way.first_entry().filter(|first| first.key().0 <= now).map(|first| first.remove())
    }
}

struct Controller {
    requester: Requester<Vec<u8>>,
    path: Path,
    made: HashSet<ContextId>,
    /// The Notify that reported each call's key.
    keys: HashMap<ContextId, TransactionId>,
    ended: u32,
}

impl Controller {
    fn send(&mut self, transaction: &str, now: Instant) -> Vec<u8> {
        let message = format!("!/2 <mrfc> {transaction}").into_bytes();
        self.path.send(&message, now);
        message
    }

    fn request(&mut self, actions: &str, now: Instant) {
        let id = self.requester.next_id();
        let message = self.send(&format!("T={id}{{{actions}}}"), now);
        self.requester.sent(id, message, now);
    }

    /// Each call is: add one party, add the other, hear a key, release.
    fn take(&mut self, transaction: &Transaction, rig: &mut Rig) {
        match transaction {
            Transaction::Reply(reply) if self.requester.answered(reply.id).is_some() => {
                self.take_reply(reply, rig)
            }
            Transaction::Request(request) => {
                let context = request.actions[0].context;
                self.send(
                    &format!(
                        "P={}{{C={context}{{N={}}}}}",
                        request.id, request.actions[0].commands[0].terminations[0]
                    ),
                    rig.now,
                );
                match self.keys.insert(context, request.id) {
                    Some(before) => assert_eq!(before, request.id, "one key was reported as two"),
                    None => self.request(&format!("C={context}{{S=*}}"), rig.now),
                }
            }
            _ => {}
        }
    }

    fn take_reply(&mut self, reply: &Reply, rig: &mut Rig) {
        assert_eq!(reply.error(), None);
        self.send(&format!("K{{{}}}", reply.id), rig.now);
        let action = &reply.result.as_ref().unwrap()[0];
        if action.commands.len() == 2 {
            self.ended += 1;
        } else if self.made.insert(action.context) {
            self.request(&format!("C={}{{A=${{M{{{LOCAL}}},E=1{{dd/d1}}}}}}", action.context), rig.now);
        } else {
            let serial = Serial(action.commands[0].terminations[0].as_str()["rtp/".len()..].parse().unwrap());
            let key = Event::KeyDown(serial.leg(1), Key::from_symbol('1').unwrap());
            rig.gateway.switch.media_event(CallId(action.context.0), key, rig.now);
        }
    }
}

#[test]
fn ten_thousand_calls_run_exactly_once_and_leave_nothing_behind() {
    let mut rig = Rig::with(|settings| settings.workers = 2);
    // With this much loss, the first waits must be short for a request to get through in time.
    let backoff = Backoff { longest: Duration::from_millis(500), ..Backoff::default() };
    rig.ok("C=-{MF=ROOT{M{TS{root/MGCProvisionalResponseTimerValue=500}}}}");
    let path = |seed| Path { random: fastrand::Rng::with_seed(seed), under_way: BTreeMap::new() };
    let mut mrfc = Controller {
        requester: Requester::new(backoff, 1),
        path: path(1),
        made: HashSet::new(),
        keys: HashMap::new(),
        ended: 0,
    };
    let (mut back, mut started, give_up) = (path(2), 0, rig.now + Duration::from_secs(600));
    let mut quiet_until = give_up;
    while rig.now < quiet_until {
        rig.now += Duration::from_millis(5);
        while started < CALLS.min(mrfc.ended + AT_ONCE) {
            started += 1;
            mrfc.request(&format!("C=${{A=${{M{{{LOCAL}}}}}}}"), rig.now);
        }
        while let Some(due) = mrfc.requester.poll(rig.now) {
            let Due::Repeat(message) = due else { panic!("a request was never answered") };
            mrfc.path.send(message, rig.now);
        }
        while let Some(datagram) = mrfc.path.receive(rig.now) {
            rig.gateway.receive(MRFC, &datagram, rig.now);
        }
        rig.gateway.poll(rig.now);
        while let Some(transmit) = rig.gateway.next_transmit() {
            back.send(&transmit.message, rig.now);
        }
        while let Some(datagram) = back.receive(rig.now) {
            mrfc.take(&text::decode(&datagram).unwrap().transactions()[0], &mut rig);
        }
        if mrfc.ended == CALLS {
            quiet_until = quiet_until.min(rig.now + Duration::from_secs(35));
        }
    }
    let status = std::sync::Arc::clone(&rig.gateway.status);
    assert_eq!([mrfc.ended as usize, mrfc.made.len(), mrfc.keys.len()], [CALLS as usize; 3]);
    assert_eq!((status.requests.get(), status.dropped_notices.get()), (1 + 3 * u64::from(CALLS), 0));
    assert!(status.repeated_requests.get() > 5000);
    assert_eq!(
        (
            status.contexts.get(),
            status.terminations.get(),
            rig.gateway.responder.remembered(),
            rig.idle_ports()
        ),
        (0, 0, 0, 500)
    );
    assert_eq!(rig.ok("C=${A=$}"), format!("C={}{{A=rtp/{}}}", CALLS + 1, 2 * CALLS + 1));
}
