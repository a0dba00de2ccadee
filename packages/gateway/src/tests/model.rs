//! Random commands, keys, time and crashes. A model knows which terminations there must be, a crash must change no
//! audit, and at the end nothing may be left. `MODEL_ROUNDS` makes it run longer.

use std::collections::BTreeMap;

use mrfp_codecs::dtmf::Key;
use mrfp_engine::{CallId, Event};
use mrfp_h248::{Descriptor, Verb};

use super::restarts::journalled;
use super::rig::*;
use crate::termination::Serial;
use crate::{Encoding, Operation};

const KEY: &str = "AES_CM_128_HMAC_SHA1_80 inline:QW4gZXhhbXBsZSwgbmV2ZXIgdG8gYmUgdXNlZC4h";

/// `|` ends a line of SDP.
const MEDIA: &[&str] = &[
    "O{MO=SR},L{c=IN IP4 $|m=audio $ RTP/AVP 8 0|},R{c=IN IP4 @IP|m=audio 9 RTP/AVP 0|}",
    "O{MO=SO,RV=ON},L{m=audio $ RTP/AVP 8 96 101|a=rtpmap:96 AMR/8000|a=rtpmap:101 telephone-event/8000|}",
    "R{c=IN IP4 @IP|m=audio 9 RTP/AVP 96 8|a=rtpmap:96 AMR/8000|a=fmtp:96 mode-set=0,7|a=ptime:40|}",
    "R{c=IN IP4 0.0.0.0|m=audio 9 RTP/AVP 101|a=rtpmap:101 telephone-event/8000|}",
    "R{c=IN IP4 @IP|m=audio 9 RTP/AVP 18|}",
    "L{m=audio $ RTP/SAVP 8|a=crypto:$ $ inline:$|},R{c=IN IP4 @IP|m=audio 9 RTP/SAVP 8|a=crypto:7 @KEY|}",
    "O{RG=ON},L{v=0|m=audio $ RTP/SAVP 8|v=0|m=audio $ RTP/SAVP 0|a=crypto:$ AES_CM_128_HMAC_SHA1_32 inline:$|}",
    "L{}",
    "R{}",
    "O{MO=LB,nt/jit=40,ds/dscp=2E}",
    "O{MO=RC,mrfpconf/gain=-6,mrfpfloor/id=1,mrfpfloor/max=2}",
    "ST=2{O{MO=SR},R{c=IN IP4 @IP|m=video 9 RTP/AVP 96|a=rtpmap:96 H264/90000|}}",
    "ST=2{O{mrfpvid/view=mosaic}}",
    "ST=2{L{m=video 0 RTP/AVP 96|}}",
    "ST=3{L{m=application $ TCP/BFCP *|},R{c=IN IP4 @IP|m=application 9 TCP/BFCP *|}}",
    "ST=3{L{}}",
    "TS{SI=OS}",
    "TS{SI=IV,BF=SP}",
    "TS{BF=OFF}",
];

/// No signal ends by itself in real time.
const OTHERS: &[&str] = &[
    "SG{cg/rt}",
    "SG",
    "SG{cg/rt{KA},mrfpnat/latch{napt=RELATCH}}",
    "SG{SL=1{cg/bt{DR=60000},an/apf{an=welcome,noc=0,di=both}}}",
    "SG{aasb/play{an=\"sid=<welcome>,var=<t=int,v=7>\",it=0,sp=20}}",
    "SG{aasb/play{an=\"sid=<missing>\"}}",
    "DM=x0001{(xx)},E=4{aasdc/pcolsucc,aasdc/audfail},SG{aasdc/playcol{ip=\"var=<t=sil,v=600>\",dm=x0001,mxatt=2}}",
    "DM=x0002{T:5,(1xx)},E=1{g/sc,dd/ce{DM=x0002},hangterm/thb{KA,timerx=9}}",
    "E=2{dd/d1{EM{SG{cg/dt},E=3{dd/d2}}},nt/qualert{th=5}}",
    "E",
    "EB{dd/d3}",
    "SA{rtp/ps}",
];

struct Model {
    rig: Rig,
    random: fastrand::Rng,
    /// The context of each termination.
    homes: BTreeMap<u32, u32>,
}

impl Model {
    fn descriptors(&mut self) -> String {
        let media =
            format!("M{{{}}}", self.random.choice(MEDIA).unwrap().replace('|', "\n").replace("@KEY", KEY));
        let other = self.random.choice(OTHERS).unwrap().to_string();
        self.random.choice([format!("{media},{other}"), media, other]).unwrap()
    }

    fn command(&mut self, actions: &str) {
        let reply = self.rig.reply(actions);
        assert_ne!(reply.error().map(|error| error.code.0), Some(500), "{actions}");
        for action in reply.result.iter().flatten() {
            for done in
                action.commands.iter().filter(|it| !matches!(it.descriptors[..], [Descriptor::Error(_)]))
            {
                let Some(number) = done.terminations[0].as_str().strip_prefix("rtp/") else { continue };
                match done.verb {
                    Verb::Add | Verb::Move => {
                        _ = self.homes.insert(number.parse().unwrap(), action.context.0)
                    }
                    Verb::Subtract => assert!(self.homes.remove(&number.parse().unwrap()).is_some()),
                    _ => {}
                }
            }
        }
    }

    fn audit(&mut self) -> String {
        self.rig.ask("C=*{CA{TP,PR,EG},AV=*{AT{M,E,EB,SG,DM}}}")
    }

    fn step(&mut self) {
        let mut pick =
            || self.random.choice(&self.homes).map_or((1, 1), |(number, context)| (*number, *context));
        let ((one, home), (other, elsewhere), descriptors) = (pick(), pick(), self.descriptors());
        match self.random.u8(..if self.homes.len() < 12 { 22 } else { 19 }) {
            0..=7 => self.command(&format!("C={home}{{MF=rtp/{one}{{{descriptors}}}}}")),
            8 => self.command(&format!("C={home}{{O-MF=*{{{descriptors}}}}}")),
            9 => self.command(&format!("C={elsewhere}{{MV=rtp/{one}{{{descriptors}}}}}")),
            10 => self.command(&format!("C={home}{{S=rtp/{one}}}")),
            11 => self.command(&format!(
                "C={home}{{PR={},TP{{rtp/{one},*,IS,rtp/{one},rtp/{other},OW}}}}",
                other % 16
            )),
            12 => self.command(&format!("C=${{MV=rtp/{one}}},C={elsewhere}{{S=*}}")),
            13 | 14 => {
                let key = Key::from_symbol(self.random.choice(['1', '2', '3']).unwrap()).unwrap();
                self.rig.gateway.switch.media_event(
                    CallId(home),
                    Event::KeyDown(Serial(one).leg(1), key),
                    self.rig.now,
                );
                self.rig.poll();
            }
            15 => self.rig.wait(self.random.u64(..3000)),
            16 => _ = self.rig.requests(),
            17 => self
                .rig
                .gateway
                .operate(if one % 9 == 0 { Operation::Lock } else { Operation::Unlock }, self.rig.now),
            18 => {
                let before = self.audit();
                self.rig.crash(50);
                let after = self.audit();
                let place = before
                    .bytes()
                    .zip(after.bytes())
                    .take_while(|(old, new)| old == new)
                    .count()
                    .saturating_sub(300);
                assert!(before == after, "\n{:.700}\n{:.700}", &before[place..], &after[place..]);
            }
            19 => self.command(&format!("C=${{A=${{{descriptors}}}}}")),
            _ => self.command(&format!("C={home}{{A=${{{descriptors}}}}}")),
        }
        self.rig.gateway.switch.door_orders.clear();
        let switch = &self.rig.gateway.switch;
        assert!(
            switch.termination_count() == self.homes.len()
                && self.homes.keys().all(|&it| switch.has_termination(Serial(it)))
        );
        assert_eq!(switch.failures, 0);
    }
}

#[test]
fn nothing_is_lost_in_a_crash_and_nothing_is_left_at_the_end() {
    for seed in 0..std::env::var("MODEL_ROUNDS").map_or(6, |rounds| rounds.parse().unwrap()) {
        let rig = journalled(|settings| {
            (settings.encoding, settings.workers) =
                ([Encoding::Text, Encoding::Binary][seed as usize % 2], 2);
            settings.congestion_load = 1.0;
        });
        let mut model = Model { rig, random: fastrand::Rng::with_seed(seed), homes: BTreeMap::new() };
        (0..1500).for_each(|_| model.step());
        model.command("C=*{S=*}");
        model.rig.gateway.switch.door_orders.clear();
        model.rig.requests();
        let Rig { gateway, .. } = &model.rig;
        assert_eq!((model.homes.len(), gateway.switch.holdings()), (0, 0), "seed {seed}");
        assert!((1..5000).all(|call| gateway.switch.engine.worker_of(CallId(call)).is_none()));
        model.rig.wait(31_000);
        assert_eq!(
            (model.rig.idle_ports(), model.rig.gateway.responder.remembered()),
            (500, 0),
            "seed {seed}"
        );
    }
}
