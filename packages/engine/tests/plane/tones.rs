//! Keys as sound, and their conversion.

use mrfp_codecs::dtmf::{EventPayload, Key, Keys};
use mrfp_codecs::tone::{amplitude_at, sines};
use mrfp_codecs::{AMR, ENCODINGS, G722};
use mrfp_engine::{Event, Payload};

use crate::rig::*;

fn key(symbol: char) -> Key {
    Key::from_symbol(symbol).unwrap()
}

fn without_events(rig: &mut Rig, phone: usize) {
    rig.configure(phone, |settings| {
        settings.receive.retain(|(_, payload)| !matches!(payload, Payload::Keys(_)))
    });
    rig.format(phone, |format| format.keys = None);
}

/// Tones of some length, which begin at ever other places in their packets.
fn dial(phone: &mut Phone, symbols: &str, ms: usize) -> Vec<Vec<u8>> {
    let (rate, mut pcm) = (phone.pcm_rate() as usize, Vec::new());
    for symbol in symbols.chars() {
        pcm.resize(pcm.len() + rate * 123 / 1000, 0);
        pcm.extend(sines(&key(symbol).frequencies(), -10.0, rate as u32, rate * ms / 1000));
    }
    pcm.resize((pcm.len() + rate / 2).next_multiple_of(rate / 50), 0);
    phone.say(&pcm)
}

/// A gateway's packets: the start of the tone, then the event.
fn leak_and_event(phone: &mut Phone, symbol: char, leak_ms: usize) -> Vec<Vec<u8>> {
    let tone = sines(&key(symbol).frequencies(), -10.0, 8000, 8 * leak_ms);
    [phone.say(&[0; 480]), phone.say(&tone), phone.say(&[0; 160]), phone.key(key(symbol).code(), 8000)]
        .concat()
}

/// Each stretch of at least 20 ms in which a key's two frequencies sound, found without the product's detector.
fn tones_heard(rig: &Rig, phone: usize) -> Vec<(char, usize)> {
    let (pcm, rate) = (rig.heard(phone), rig.phones[phone].pcm_rate());
    let sounds = |window: &[i16]| {
        Key::all()
            .find(|key| key.frequencies().iter().all(|&hertz| amplitude_at(window, hertz, rate) > 5000.0))
    };
    let each_ms: Vec<_> = pcm.windows(rate as usize / 80).step_by(rate as usize / 1000).map(sounds).collect();
    let runs = each_ms.chunk_by(|a, b| a == b).filter_map(|run| Some((run[0]?.symbol(), run.len() + 5)));
    runs.filter(|(_, ms)| *ms >= 20).collect()
}

/// Each press that was sent as events, with its length in timestamp units.
fn events_sent(rig: &Rig, phone: usize) -> Vec<(char, u16)> {
    let packets = rig.sent(phone).iter().filter(|sent| sent.payload_type == EVENTS).collect::<Vec<_>>();
    let last = |press: &[&Sent]| EventPayload::read(&press.last().unwrap().payload).unwrap();
    let presses =
        packets.chunk_by(|a, b| a.timestamp == b.timestamp).map(last).inspect(|event| assert!(event.end));
    presses.map(|event| (Key::from_code(event.code).unwrap().symbol(), event.duration)).collect()
}

fn symbols<T>(presses: &[(char, T)]) -> String {
    presses.iter().map(|(symbol, _)| symbol).collect()
}

fn reported(rig: &Rig) -> String {
    let symbol = |event: &Event| if let Event::KeyDown(_, key) = event { Some(key.symbol()) } else { None };
    rig.wire.events.iter().filter_map(symbol).collect()
}

const ALL: &str = "0123456789*#ABCD";

#[test]
fn watched_tones_are_reported_in_every_codec_and_not_passed_on() {
    for encoding in ENCODINGS {
        let mut rig = Rig::new([(); 2].map(|()| encoding.codec("").unwrap()));
        [ALICE, BOB].into_iter().for_each(|phone| without_events(&mut rig, phone));
        rig.configure(ALICE, |settings| settings.reported_keys = Keys::ALL);
        let packets = dial(&mut rig.phones[ALICE], ALL, if encoding.sample_based { 40 } else { 100 });
        rig.transmit(ALICE, &packets);
        assert_eq!((&*reported(&rig), rig.wire.events.len()), (ALL, 32), "{}", encoding.name);
        assert_eq!(steps(rig.sent(BOB)), vec![encoding.frame_samples(); packets.len() - 1]);
        assert!(!encoding.sample_based || tones_heard(&rig, BOB).is_empty(), "{}", encoding.name);
    }
}

/// Field fault 15.
#[test]
fn tones_become_events_and_leave_no_tone_behind() {
    for listener in [pcma(), AMR.codec("").unwrap(), G722.codec("").unwrap()] {
        let mut rig = Rig::new([pcma(), listener]);
        without_events(&mut rig, ALICE);
        let packets = dial(&mut rig.phones[ALICE], ALL, 120);
        rig.transmit(ALICE, &packets);
        let events = events_sent(&rig, BOB);
        assert_eq!((&*symbols(&events), tones_heard(&rig, BOB)), (ALL, vec![]));
        assert!(events.iter().all(|(_, length)| (880..=1040).contains(length)), "{events:?}");
    }
}

/// Field fault 15.
#[test]
fn a_key_in_both_forms_is_reported_once_and_converted_once() {
    for leak_ms in [20, 40, 60, 100] {
        let [mut reporting, mut converting] = [(); 2].map(|()| Rig::new([pcma(), pcma()]));
        reporting.configure(ALICE, |settings| settings.reported_keys = Keys::ALL);
        without_events(&mut converting, BOB);
        for rig in [&mut reporting, &mut converting] {
            let packets =
                ['5', '5', '#'].map(|symbol| leak_and_event(&mut rig.phones[ALICE], symbol, leak_ms));
            rig.transmit(ALICE, &packets.concat());
            rig.wait(600);
        }
        assert_eq!((&*reported(&reporting), reporting.wire.events.len()), ("55#", 6), "{leak_ms}");
        assert_eq!(symbols(&tones_heard(&converting, BOB)), "55#", "{leak_ms}");
    }
}

#[test]
fn events_become_tones_of_their_length_in_one_stream() {
    let mut rig = Rig::new([pcma(), pcma()]);
    without_events(&mut rig, BOB);
    rig.talk(ALICE, 500.0, 100);
    let phone = &mut rig.phones[ALICE];
    let short = vec![phone.event(1, true, 80)];
    phone.timestamp += 160;
    let packets = [short, phone.key(1, 8000), phone.key(11, 8000)].concat();
    rig.transmit(ALICE, &packets);
    rig.talk(ALICE, 500.0, 400);
    let heard = tones_heard(&rig, BOB);
    assert!(matches!(heard[..], [('1', 55..=65), ('1', 95..=105), ('#', 95..=105)]), "{heard:?}");
    assert_one_stream(rig.sent(BOB), 8000);
    assert!(rig.hears(BOB, [500.0])[0] > 7000.0);
}

#[test]
fn between_two_legs_that_both_lack_events_tones_pass_untouched() {
    let mut rig = Rig::new([pcma(), pcma()]);
    [ALICE, BOB].into_iter().for_each(|phone| without_events(&mut rig, phone));
    let packets = dial(&mut rig.phones[ALICE], "12", 80);
    rig.transmit(ALICE, &packets);
    assert_eq!((joined(rig.sent(BOB)), &*symbols(&tones_heard(&rig, BOB))), (payloads(&packets), "12"));
}

#[test]
fn a_tone_whose_packets_stop_is_released() {
    let mut rig = Rig::new([pcma(), pcma()]);
    rig.configure(ALICE, |settings| settings.reported_keys = Keys::ALL);
    let packets = dial(&mut rig.phones[ALICE], "9", 400);
    rig.transmit(ALICE, &packets[..15]);
    rig.wait(500);
    assert!(matches!(rig.wire.events[..], [Event::KeyDown(..), Event::KeyUp(..)]));
}
