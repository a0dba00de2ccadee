use crate::support::amr::Amr;
use crate::support::capture::tshark;
use crate::support::sound::{decode, ffmpeg, from_g711, likeness, sample, seconds_of};
use crate::support::*;

/// Whether a little talk gets from one phone to the other.
pub(crate) fn reaches(from: &mut Phone, to: &Phone) -> bool {
    let talk = vec![vec![0x2A; 160]; 3];
    from.talk(&talk);
    let heard = to.payloads();
    assert!(heard.is_empty() || heard == talk);
    !heard.is_empty()
}

fn play(mrfp: &mut Mrfp, leg: &Leg, signal: &str) {
    mrfp.modify(leg, &format!("E=1{{g/sc}},SG{{{signal},NC={{TO}}}}}}"));
    assert!(mrfp.next_request().contains("Meth=TO"));
}

#[test]
fn the_stream_mode_decides_what_flows() {
    let (mut mrfp, mut alice, mut bob) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMA));
    let [leg, _] = mrfp.connect(&mut alice, &mut bob);
    for (mode, inwards, outwards) in
        [("IN", false, false), ("SO", false, true), ("RC", true, false), ("SR", true, true)]
    {
        mrfp.modify(&leg, &format!("M{{O{{MO={mode}}}}}"));
        assert_eq!((reaches(&mut alice, &bob), reaches(&mut bob, &alice)), (inwards, outwards), "{mode}");
    }
    mrfp.modify(&leg, "M{O{MO=LB}}");
    assert!(!reaches(&mut alice, &bob));
    assert_eq!(alice.payloads().len(), 3);

    let statistics = mrfp.request(&format!("C={}{{S={}}}", leg.context, leg.id));
    assert!(statistics.contains("nt/os=1440,nt/or=2400,rtp/ps=9,rtp/pr=15,rtp/pl=0,"), "{statistics}");
}

#[test]
fn a_call_bridges_ipv4_and_ipv6_under_ipv6_control() {
    let mut mrfp = Mrfp::start_on("[::1]:0", &["--media-ip", "127.0.0.1", "--media-ip", "::1"]);
    let (mut alice, mut bob) = (Phone::on("::1", PCMA), Phone::new(PCMA));
    mrfp.connect(&mut alice, &mut bob);
    assert!(reaches(&mut alice, &bob) && reaches(&mut bob, &alice));
}

#[test]
fn each_plan_and_each_direction_is_heard() {
    for (plan, hertz) in [("cept", &[425.0][..]), ("north-america", &[480.0, 620.0]), ("uk", &[400.0])] {
        let (mut mrfp, mut alice, mut bob) =
            (Mrfp::start(&["--tone-plan", plan]), Phone::new(PCMA), Phone::new(PCMA));
        let [leg, _] = mrfp.connect(&mut alice, &mut bob);
        for (direction, phones) in [("ext", [true, false]), ("int", [false, true]), ("both", [true, true])] {
            play(&mut mrfp, &leg, &format!("cg/bt{{DR=30,btd={direction}"));
            for (phone, hears) in [&alice, &bob].into_iter().zip(phones) {
                let packets = phone.received();
                assert_eq!(packets.len(), if hears { 15 } else { 0 });
                assert!(
                    !hears
                        || hertz.iter().all(|&hertz| seconds_of(&from_g711("alaw", &packets), hertz) == 0.3),
                    "{plan}"
                );
            }
        }
    }
}

#[test]
fn an_announcement_in_any_ordinary_wav_is_heard_for_its_cycles() {
    let (assets, speech) = (tempfile::tempdir().unwrap(), sample("samples/caller"));
    let forms = [
        "-ar 44100 -ac 2 -c:a pcm_s24le",
        "-ar 8000 -c:a pcm_mulaw",
        "-ar 48000 -c:a pcm_f32le",
        "-ar 22050 -c:a pcm_u8",
    ];
    for (number, form) in forms.iter().enumerate() {
        std::fs::write(
            assets.path().join(format!("{number}.wav")),
            ffmpeg(&format!("-f wav -i - -t 0.6 {form} -f wav -"), &speech),
        )
        .unwrap();
    }
    let (mut mrfp, mut phone) =
        (Mrfp::start(&["--assets", assets.path().to_str().unwrap()]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    for (number, form) in forms.iter().enumerate() {
        play(&mut mrfp, &leg, &format!("an/apf{{an={number},noc=2"));
        let (heard, said) =
            (from_g711("alaw", &phone.received()), decode("-f wav", &speech)[..4800].repeat(2));
        // ffmpeg lowers one channel by 3 dB when it makes two of it.
        let (score, least) = (likeness(&heard, &said, 4), if number == 0 { 0.68 } else { 0.93 });
        assert!(heard.len() == 9600 && score > least, "{form}: {} samples, {score}", heard.len());
    }
}

#[test]
fn the_built_in_announcement_reaches_a_wideband_phone_within_its_mode_set() {
    let (mut mrfp, amr) = (Mrfp::start(&[]), Amr { wide: true, aligned: false });
    let mut phone = Phone::new(amr.format(96, "mode-set=0,1,2"));
    let leg = mrfp.add(&mut phone, None);
    play(&mut mrfp, &leg, "an/apf{an=welcome,noc=1");
    let frames = amr.unpack(&phone.received());
    assert!(frames.iter().all(|(mode, _)| *mode == 2));
    assert!(likeness(&amr.decode(&frames), &decode("-f wav", &sample("prompts/welcome")), 160) > 0.7);
}

#[test]
fn a_generated_key_is_an_event_or_else_a_pair_of_tones() {
    let (mut mrfp, mut modern, mut plain) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PLAIN_PCMA));
    let [leg, _] = mrfp.connect(&mut modern, &mut plain);
    play(&mut mrfp, &leg, "dg/d6{btd=both");
    let sound = from_g711("alaw", &plain.received());
    assert_eq!([770.0, 1477.0, 697.0].map(|hertz| seconds_of(&sound, hertz)), [0.1, 0.1, 0.0]);
    let fields = [
        "-d",
        "udp.port==4000,rtp",
        "-Y",
        "rtpevent.end_of_event==1",
        "-T",
        "fields",
        "-e",
        "rtpevent.event_id",
        "-e",
        "rtpevent.duration",
    ];
    assert_eq!(
        tshark(modern.received().iter().map(|each| &each.bytes[..]), 4000, &fields),
        "6\t800\n".repeat(3)
    );
}

#[test]
fn a_reported_key_stops_the_signal_and_is_not_forwarded() {
    let (mut mrfp, mut alice, mut bob) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMA));
    let [leg, _] = mrfp.connect(&mut alice, &mut bob);
    mrfp.modify(&leg, "E=1{dd/d5,g/sc},SG{cg/dt{NC={IBE}}}");
    alice.await_packets(1);
    [4, 5].into_iter().for_each(|code| alice.press(code));
    assert!(mrfp.next_request().contains("dd/d5") && mrfp.next_request().contains("Meth=EV"));
    assert!(seconds_of(&from_g711("alaw", &alice.received()), 425.0) > 0.0, "and then there was a lull");
    let forwarded = bob.received();
    assert!(forwarded.len() >= 3 && forwarded.iter().all(|packet| packet.payload()[0] == 4));
    assert_eq!(mrfp.requests_so_far(), [""; 0]);
}

#[test]
fn a_phone_behind_a_nat_is_served_only_after_latching() {
    let (mut mrfp, mut announced, mut bob) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMA));
    let [leg, _] = mrfp.connect(&mut announced, &mut bob);
    let [mut real, mut stranger] = [(); 2].map(|()| Phone::on("127.0.0.2", PCMA));
    (real.gateway, stranger.gateway) = (announced.gateway, announced.gateway);
    assert!(!reaches(&mut real, &bob));

    mrfp.modify(&leg, "E=1{g/sc},SG{ipnapt/latch{napt=LATCH,NC={TO}}}");
    assert!(reaches(&mut real, &bob) && mrfp.next_request().contains("SigID=ipnapt/latch"));
    assert!(!reaches(&mut stranger, &bob) && reaches(&mut bob, &real) && stranger.received().is_empty());

    mrfp.modify(&leg, &format!("M{{{}}}", stranger.remote()));
    assert!(reaches(&mut bob, &stranger) && real.received().is_empty());
}

#[test]
fn tshark_reads_our_reports() {
    let (mut mrfp, mut phone) = (Mrfp::start(&[]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    mrfp.modify(&leg, "SG{cg/dt}");
    phone.talk(&vec![vec![0xD5; 160]; 5]);
    eventually(|| !phone.reports().is_empty());
    let sent = field(&mrfp.request(&format!("C={}{{S=*}}", leg.context)), "rtp/ps=").parse::<u32>().unwrap();
    eventually(|| phone.reports().len() > 1);
    let fields = [
        "-d",
        "udp.port==4001,rtcp",
        "-T",
        "fields",
        "-e",
        "rtcp.pt",
        "-e",
        "rtcp.ssrc.high_seq",
        "-e",
        "_ws.expert",
        "-e",
        "rtcp.sender.packetcount",
    ];
    let seen = tshark(phone.reports().iter().map(|each| &each.bytes[..]), 4001, &fields);
    let (first, last) = (seen.lines().next().unwrap(), seen.lines().last().unwrap());
    assert!(first.starts_with("200,202\t5\t\t"), "{seen}");
    assert!(
        last.strip_prefix("200,202,203\t\t\t").is_some_and(|count| count.parse::<u32>().unwrap() >= sent),
        "{seen}"
    );
}

#[test]
fn a_tone_plan_of_ones_own_is_found_beside_the_configuration() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("OWN.TOML"), "\u{FEFF}[tones]\r\ndial = '600'\r\n").unwrap();
    std::fs::write(folder.path().join("mrfp.toml"), "tone-plan = 'OWN.TOML'").unwrap();
    let (mut mrfp, mut phone) =
        (Mrfp::start(&["--config", folder.path().join("mrfp.toml").to_str().unwrap()]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    play(&mut mrfp, &leg, "cg/dt{DR=20");
    assert_eq!(seconds_of(&from_g711("alaw", &phone.received()), 600.0), 0.2);
}

#[test]
fn a_play_is_marked_and_tells_its_position_and_a_group_needs_a_ttl() {
    let (mut mrfp, mut phone) = (Mrfp::start(&["--assets", &mrfc::ASSETS]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    mrfp.modify(
        &leg,
        r#"E=1{mrfpstr/marked{KA}},SA{mrfpstr/pos},SG{aasb/play{an="sid=<long>",off=500},mrfpstr/mark}"#,
    );
    let marked = mrfp.next_request();
    phone.await_packets(10);
    let position: u32 = field(&mrfp.modify(&leg, "AT{SA}"), "mrfpstr/pos=").parse().unwrap();
    mrfp.modify(&leg, "SG{mrfpstr/bye}");
    let packets = phone.received();
    assert!(position.abs_diff(5000 + 20 * packets.len() as u32) <= 200, "{position}");
    let values = [("seq", packets[0].sequence().into()), ("ts", packets[0].timestamp())];
    assert!(
        values.iter().all(|(name, value)| marked.contains(&format!("{name}=[{value}]"))),
        "{marked} {values:?}"
    );
    eventually(|| phone.has_had_goodbye());
    for (property, group) in [("", "233.252.0.1"), (",mrfpstr/ttl=0", "224.0.0.1")] {
        let add = format!(
            "C=${{A=${{M{{O{{MO=IN{property}}},R{{v=0\nc=IN IP4 {group}\nm=audio 5004 RTP/AVP 8\n}}}}}}}}"
        );
        assert!(mrfp.attempt(&add).contains("ER=449"));
    }
}
