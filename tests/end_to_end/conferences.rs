use std::net::UdpSocket;
use std::time::Duration;

use crate::support::amr::Amr;
use crate::support::sound::*;
use crate::support::*;

const PITCHES: [f32; 3] = [400.0, 1100.0, 1900.0];

struct Room {
    mrfp: Mrfp,
    phones: [Phone; 3],
    legs: [Leg; 3],
}

impl Room {
    fn open(flags: &[&str]) -> Self {
        let (mut mrfp, mut phones) = (Mrfp::start(flags), [(); 3].map(|()| Phone::new(PCMA)));
        let [one, other, third] = &mut phones;
        let [first, second] = mrfp.connect(one, other);
        let third = mrfp.add(third, Some(&first));
        Self { mrfp, phones, legs: [first, second, third] }
    }

    /// All hum at once, each at its own pitch. Returns what each has heard.
    fn hum(&mut self) -> [Vec<f32>; 3] {
        let hums = PITCHES.map(|hertz| g711("alaw", &synthesised(&format!("sine={hertz}:d=0.6"))));
        self.phones.iter().for_each(|phone| _ = phone.received_so_far());
        std::thread::scope(|scope| {
            self.phones.iter_mut().zip(&hums).for_each(|(phone, hum)| _ = scope.spawn(|| phone.talk(hum)))
        });
        std::thread::sleep(Duration::from_millis(300));
        self.phones.each_ref().map(|phone| from_g711("alaw", &phone.received_so_far()))
    }

    fn who_hears_whom(&mut self) -> [String; 3] {
        self.hum().map(|heard| voices(&heard))
    }
}

/// The numbers of the parties whose pitch is in a sound.
fn voices(pcm: &[f32]) -> String {
    (0..3).filter(|&party| seconds_of(pcm, PITCHES[party]) > 0.2).map(|party| party.to_string()).collect()
}

#[test]
fn mode_and_topology_decide_who_hears_whom() {
    let mut room = Room::open(&[]);
    assert_eq!(room.who_hears_whom(), ["12", "02", "01"]);
    room.mrfp.modify(&room.legs[0], "M{O{MO=SO}}");
    room.mrfp.modify(&room.legs[1], "M{O{MO=RC}}");
    assert_eq!(room.who_hears_whom(), ["12", "", "1"]);
    let [agent, customer, coach] = room.legs.each_ref().map(|leg| leg.id.clone());
    room.mrfp.request(&format!("C=1{{TP{{{customer},{coach},OW}},MF=*{{M{{O{{MO=SR}}}}}}}}"));
    assert_eq!(room.who_hears_whom(), ["12", "0", "01"]);
    room.mrfp.request(&format!("C=1{{TP{{*,*,BW}},S={agent}}}"));
    assert_eq!(room.who_hears_whom(), ["", "2", "1"]);
}

#[test]
fn gain_talk_events_plays_and_the_recording_of_the_mix() {
    let folder = tempfile::tempdir().unwrap();
    let mut room = Room::open(&["--recordings", folder.path().to_str().unwrap()]);
    room.mrfp.modify(&room.legs[1], "M{O{MO=SO}}");
    room.mrfp.modify(&room.legs[2], "E=1{mrfpconf/talk}");
    let before = loudness(&room.hum()[0]);
    assert!(["state=on", "state=off"].iter().all(|state| room.mrfp.next_request().contains(state)));
    room.mrfp.modify(&room.legs[2], "M{O{mrfpconf/gain=-12}},E");
    let ratio = loudness(&room.hum()[0]) / before;
    assert!((0.2..0.3).contains(&ratio), "{ratio}");

    room.mrfp.request("C=1{MF=*{M{O{MO=SR}},E}}");
    for (direction, expected) in
        [("ext", [true, false, false]), ("int", [false, true, true]), ("both", [true; 3])]
    {
        room.mrfp.play(&room.legs[0], "var=<t=tone,tid=48,dur=3>", &format!(",di={direction}"));
        std::thread::sleep(Duration::from_millis(100));
        let hears = |phone: &Phone| seconds_of(&from_g711("alaw", &phone.received_so_far()), 425.0) > 0.2;
        assert_eq!(room.phones.each_ref().map(hears), expected, "{direction}");
    }

    let recorder = room.mrfp.add(&mut Phone::new(PCMA), Some(&room.legs[0]));
    room.mrfp.modify(&recorder, r#"E=2{aasrec/precsucc},SG{aasrec/playrec{rid="mix.wav",rlt=0,rd=int}}"#);
    room.hum();
    room.mrfp.modify(&recorder, "SG");
    assert!(room.mrfp.next_request().contains("res=normal"));
    assert_eq!(voices(&decode_file(folder.path().join("mix.wav"), "anull")), "012");
}

#[test]
fn wideband_parties_stay_wideband_beside_a_narrowband_one() {
    let (mut mrfp, amr) = (Mrfp::start(&[]), Amr { wide: true, aligned: false });
    let (mut mobile, mut desk, mut fixed) =
        (Phone::new(amr.format(96, "")), Phone::new(L16_WIDE), Phone::new(PCMA));
    let [leg, _] = mrfp.connect(&mut mobile, &mut desk);
    mrfp.add(&mut fixed, Some(&leg));
    mobile.talk(
        &amr.encode(&synthesised("sine=5000:d=1")).iter().map(|frame| amr.pack(frame)).collect::<Vec<_>>(),
    );
    // Read at half its rate, 5 kHz is 2.5 kHz.
    assert!(seconds_of(&decode("-f s16be -ar 8000", &joined(&desk.received_so_far())), 2500.0) > 1.2);
    assert!(loudness(&from_g711("alaw", &fixed.received_so_far())) < 0.01);
}

#[test]
fn a_thousand_parties_hear_the_talker() {
    let (mut mrfp, mut talker) = (Mrfp::start(&["--congestion-load", "100"]), Phone::new(PCMA));
    let leg = mrfp.add(&mut talker, None);
    // Most parties share a socket that nobody reads.
    let sink = UdpSocket::bind("127.0.0.1:0").unwrap();
    let formats = ["0", "9", "96\na=rtpmap:96 AMR/8000", "97\na=rtpmap:97 AMR-WB/16000"];
    let party = |format| {
        format!(
            "A=${{M{{O{{MO=SR}},R{{c=IN IP4 127.0.0.1\nm=audio {} RTP/AVP {format}\n}}}}}}",
            sink.local_addr().unwrap().port()
        )
    };
    let mut listeners = [(); 9].map(|()| Phone::new(PCMA));
    for listener in &mut listeners {
        mrfp.request(&format!(
            "C=1{{{}}}",
            formats.iter().cycle().take(110).map(party).collect::<Vec<_>>().join(",")
        ));
        mrfp.add(listener, Some(&leg));
    }
    assert_eq!(mrfp.process.metric("terminations"), 1000.0);
    talker.talk(&g711("alaw", &synthesised("sine=400:d=2")));
    mrfp.request("C=1{W-S=*}");
    assert!(listeners.iter().all(|phone| voices(&from_g711("alaw", &phone.received_so_far())) == "0"));
    assert_eq!(voices(&from_g711("alaw", &talker.received_so_far())), "");
}

#[test]
fn the_demo_shows_a_conference_and_records_it() {
    let folder = tempfile::tempdir().unwrap();
    let shown =
        String::from_utf8(run(binary().args(["demo", "conference", "--output"]).arg(folder.path()), b""))
            .unwrap();
    assert!(
        ["opus/48000/2", "mrfpconf/talk", "Isolate", "aasrec/precsucc"]
            .iter()
            .all(|word| shown.contains(word))
    );
    let heard = |name: &str| decode_file(folder.path().join(format!("{name}.wav")), "anull");
    let said = decode("-f wav", &sample("samples/caller"));
    let [fixed, mobile, recording] =
        ["fixed", "mobile", "conference"].map(|name| likeness(&heard(name), &said, 8000));
    assert!(fixed > 0.6 && recording > 0.6 && mobile < 0.5, "{fixed} {mobile} {recording}");
}
