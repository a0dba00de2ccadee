use std::sync::Arc;
use std::time::Duration;

use mrfp_codecs::tone::amplitude_at;
use mrfp_codecs::{Feed, Moment};
use mrfp_engine::{Event, LegId, Order, Part, PlayId, PlayItem, Programme, Steering};

use crate::playing::melody;
use crate::rig::*;

const NOTES: [f64; 4] = [0.0, 400.0, 600.0, 800.0];

/// Three notes of 200 ms.
fn scale() -> Programme {
    Programme::new(NOTES[1..].iter().map(|&hertz| Part::Clip(clip(hertz, 100), 10)))
}

fn start(programme: Programme, cycles: u32) -> Rig {
    let (mut rig, mut item) = (Rig::new([pcma()]), PlayItem::of(programme));
    (item.cycles, item.report) = (Some(cycles), true);
    rig.order(ALICE, Order::Play(PlayId(1), vec![item]));
    rig
}

/// The note of each 100 ms, in hundreds of hertz.
fn tune(rig: &Rig) -> String {
    melody(&rig.heard(ALICE), &NOTES).iter().map(|hertz| (hertz / 100.0).to_string()).collect()
}

const fn ms(ms: u64) -> Duration {
    Duration::from_millis(ms)
}

#[test]
fn cycles_have_intervals_between_them_and_the_first_begins_at_the_offset() {
    let mut programme = scale();
    (programme.start, programme.interval) = (15, 10);
    let progress = Arc::clone(&programme.progress);
    let mut rig = start(programme, 2);
    rig.wait(2000);
    assert_eq!((&*tune(&rig), progress.played(), progress.position()), ("68800446688", ms(1100), ms(600)));
    assert_eq!(rig.wire.events, [Event::Played(LegId(0), PlayId(1))]);
}

#[test]
fn speed_changes_the_length_and_neither_the_pitch_nor_the_level() {
    for (speed, expected) in [(2.0, "468"), (0.5, "444466668888")] {
        let mut programme = scale();
        (programme.speed, programme.gain) = (speed, 0.5);
        let mut rig = start(programme, 1);
        rig.wait(2000);
        assert!(tune(&rig).starts_with(expected) && tune(&rig).len() <= expected.len() + 1, "{}", tune(&rig));
        let level = amplitude_at(&rig.heard(ALICE)[160..480], 400.0, 8000);
        assert!((3400.0..3800.0).contains(&level), "{level}");
    }
}

#[test]
fn a_listener_can_skip_pause_and_change_the_volume() {
    for (how, expected) in [
        (&[Steering::Forward(ms(200))][..], "4688"),
        (&[Steering::Forward(ms(5000))], "4"),
        (&[Steering::Back(ms(5000))], "4446688"),
        (&[Steering::Pause(ms(300))], "400046688"),
        (&[Steering::Pause(ms(900)), Steering::Pause(ms(900)), Steering::Resume], "40046688"),
        (&[Steering::PauseOrResume(ms(900)), Steering::PauseOrResume(ms(900))], "4046688"),
        (&[Steering::Pause(ms(900)), Steering::Back(ms(100))], "40446688"),
        (&[Steering::Volume(1e-4), Steering::Speed(3.0)], "446688"),
    ] {
        let mut rig = start(scale(), 1);
        for &each in how {
            rig.wait(100);
            rig.order(ALICE, Order::Steer(PlayId(1), each));
        }
        rig.wait(2000);
        assert_eq!((&*tune(&rig), rig.wire.events.len()), (expected, 1), "{how:?}");
    }
    let mut rig = start(scale(), 1);
    rig.order(ALICE, Order::Steer(PlayId(1), Steering::Volume(1.5)));
    rig.wait(700);
    assert_eq!((rig.hears(ALICE, [800.0])[0] / 721.8).round(), 15.0);
}

#[test]
fn a_slow_feed_loses_nothing_and_one_that_fails_ends_the_play() {
    let (feed, sound) = (Arc::new(Feed::new(100)), clip(600.0, 20));
    let moment = Moment { narrow: sound.pcm(8000).try_into().unwrap(), ..Moment::SILENT };
    let mut rig = start(Programme::new([Part::Feed(Arc::clone(&feed))]), 1);
    for first in [0, 5] {
        (first..first + 5).for_each(|index| feed.give(index, moment.clone()));
        rig.wait(200);
    }
    feed.fail();
    rig.wait(200);
    assert_eq!((&*tune(&rig), &rig.wire.events[..]), ("6060", &[Event::Starved(LegId(0), PlayId(1))][..]));
}
