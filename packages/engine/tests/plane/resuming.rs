use std::sync::Arc;
use std::time::Duration;

use mrfp_engine::{Event, Order, Part, PlayId, PlayItem, Position, Programme, Protection, Quota, Resumption};
use mrfp_srtp::{Crypto, Keys};

use crate::rig::*;

#[test]
fn a_play_that_skips_some_time_sounds_as_the_rest_of_one_that_does_not() {
    let heard = |skip: u64| {
        let mut programme = Programme::new([Part::Clip(clip(400.0, 100), 5), Part::Clip(clip(700.0, 60), 3)]);
        (programme.start, programme.interval) = (2, 4);
        let mut items =
            [PlayItem::of(programme), PlayItem::once(clip(900.0, 40)), PlayItem::once(clip(500.0, 200))];
        (items[0].cycles, items[0].skip) = (Some(3), Duration::from_millis(skip));
        (items[1].cycles, items[1].limit, items[2].report) = (None, Some(Duration::from_millis(100)), true);
        let mut rig = Rig::new([pcma()]);
        rig.order(ALICE, Order::Play(PlayId(1), items.into()));
        rig.wait(1200);
        assert!(matches!(rig.wire.events[..], [Event::Played(..)]));
        joined(rig.sent(ALICE))
    };
    let whole = heard(0);
    for frames in 1..50 {
        assert!(heard(20 * frames as u64) == whole[whole.len().min(160 * frames)..], "{frames}");
    }
}

#[test]
fn a_successor_begins_beyond_all_that_a_protected_stream_can_have_sent() {
    let mut rig = Rig::new([pcma(), pcma()]);
    let position = Position { ssrc: 5, sequence: 65_000, timestamp: 9, ..Position::default() };
    let statistics = Arc::clone(&rig.phones[BOB].statistics);
    statistics.set_position(&position, rig.now());
    rig.order(BOB, Order::Resume(Resumption { position, latched: None, is_inherited: false }));
    let send = Crypto::fresh().unwrap().keys();
    rig.configure(BOB, |it| it.protection = Some(Arc::new(Protection { send, receive: Keys::default() })));
    rig.talk(ALICE, 500.0, 1000);
    let (noted, then) = (statistics.position(8000, rig.now()).unwrap(), rig.now());
    assert_eq!((noted.ssrc, noted.sequence, noted.timestamp), (5, 65_050, 8009));

    // Twenty times as fast as it should.
    for packet in rig.phones[ALICE].tone(500.0, 60_000) {
        rig.send(ALICE, &packet);
        rig.wait(1);
        let next = noted.after(rig.now() - then, 8000, Quota::SOUND);
        assert!(next.sequence >= 65_000 + rig.sent(BOB).len() as u64);
    }
    assert_eq!(rig.sent(BOB).len(), 50 + 100 + 750);
    assert_ne!(noted.after(Duration::from_secs(16), 90_000, Quota::PICTURES).ssrc, 5);
}
