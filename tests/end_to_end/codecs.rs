use crate::support::amr::Amr;
use crate::support::capture::tshark;
use crate::support::sound::{decode, ffmpeg, from_g711, g711, joined, likeness, sample};
use crate::support::*;

const PCMU: Format = Format { sdp: std::borrow::Cow::Borrowed("0"), step: 160 };

#[test]
fn speech_crosses_between_g711_and_amr_in_either_band_and_packing() {
    let mut mrfp = Mrfp::start(&[]);
    let [caller, callee] = ["samples/caller", "samples/callee"].map(sample);
    for (wide, aligned, law, format) in [
        (false, false, "alaw", PCMA),
        (false, true, "mulaw", PCMU),
        (true, false, "mulaw", PCMU),
        (true, true, "alaw", PCMA),
    ] {
        let amr = Amr { wide, aligned };
        let (mut mobile, mut fixed) = (Phone::new(amr.format(96, "")), Phone::new(format));
        let [leg, _] = mrfp.connect(&mut mobile, &mut fixed);
        let (frames, codes) = (amr.encode(&caller), g711(law, &callee));
        std::thread::scope(|scope| {
            scope.spawn(|| fixed.talk(&codes));
            mobile.talk(&frames.iter().map(|frame| amr.pack(frame)).collect::<Vec<_>>());
        });
        let (at_mobile, at_fixed) = (mobile.received(), fixed.received());
        mrfp.request(&format!("C={}{{S=*}}", leg.context));

        let decoded = likeness(&from_g711(law, &at_fixed), &amr.decode(&frames), 160);
        let encoded = likeness(&amr.decode(&amr.unpack(&at_mobile)), &decode("-f wav", &callee), 160);
        assert!(decoded > 0.95 && encoded > 0.7, "{amr:?}: {decoded} {encoded}");

        let packing = format!(
            "amr.encoding.version:RFC 3267 {}",
            if aligned { "octet aligned" } else { "BW-efficient" }
        );
        let band = format!("amr.mode:{} AMR", if wide { "Wideband" } else { "Narrowband" });
        let field = if wide { "amr.wb.toc.ft" } else { "amr.nb.toc.ft" };
        let options = ["-d", "udp.port==4000,rtp", "-d", "rtp.pt==96,amr", "-o", &packing, "-o", &band];
        let fields = ["-T", "fields", "-e", field, "-e", "_ws.expert"];
        let seen =
            tshark(at_mobile.iter().map(|each| &each.bytes[..]), 4000, &[&options[..], &fields].concat());
        let speech_or_sid = if wide { ["8\t", "9\t"] } else { ["7\t", "8\t"] };
        assert!(
            seen.lines().count() == at_mobile.len() && seen.lines().all(|line| speech_or_sid.contains(&line)),
            "{seen}"
        );
    }
}

#[test]
fn packets_of_several_frames_from_ffmpeg_are_repacked_without_decoding() {
    let mut mrfp = Mrfp::start(&[]);
    let (aligned, efficient) = (Amr { wide: true, aligned: true }, Amr { wide: true, aligned: false });
    let (mut sender, mut listener) =
        (Phone::new(aligned.format(97, "")), Phone::new(efficient.format(116, "")));
    listener.format.sdp += "\na=ptime:100\na=maxptime:40";
    mrfp.connect(&mut sender, &mut listener);
    let (speech, target) = (sample("samples/caller"), sender.gateway.unwrap());
    ffmpeg(
        &format!("-re -f wav -i - {} -max_delay 100000 -f rtp rtp://{target}", aligned.encoding()),
        &speech,
    );

    let (packets, said) = (listener.received(), aligned.encode(&speech));
    let heard: Vec<_> = packets
        .chunks(1)
        .map(|one| efficient.unpack(one))
        .inspect(|frames| assert!(frames.len() <= 2))
        .collect();
    // ffmpeg keeps back its last packet.
    assert!(said.starts_with(&heard.concat()) && heard.concat().len() + 6 > said.len());
    assert!(mrfp.process.metric("rtp_received_total") < said.len() as f64 / 3.0);
}

#[test]
fn the_two_laws_are_converted() {
    let (mut mrfp, mut alice, mut bob) = (Mrfp::start(&[]), Phone::new(PCMA), Phone::new(PCMU));
    mrfp.connect(&mut alice, &mut bob);
    alice.talk(&g711("alaw", &sample("samples/caller")));
    assert!(
        likeness(&from_g711("mulaw", &bob.received()), &decode("-f wav", &sample("samples/caller")), 0)
            > 0.99
    );
}

#[test]
fn a_mode_set_that_comes_later_makes_a_relayed_call_transcode() {
    let (mut mrfp, amr) = (Mrfp::start(&["--dtx", "false"]), Amr { wide: false, aligned: false });
    let (mut alice, mut bob) = (Phone::new(amr.format(96, "")), Phone::new(amr.format(96, "")));
    let [_, leg] = mrfp.connect(&mut alice, &mut bob);
    let frames = &amr.encode(&sample("samples/caller"))[..100];
    let payloads: Vec<_> = frames.iter().map(|frame| amr.pack(frame)).collect();
    alice.talk(&payloads[..10]);
    assert_eq!(bob.payloads(), payloads[..10]);

    bob.format = amr.format(96, "mode-set=0,2,4");
    mrfp.modify(&leg, &format!("M{{{}}}", bob.remote()));
    alice.talk(&payloads);
    let heard = amr.unpack(&bob.received());
    assert!(heard.len() == 100 && heard.iter().all(|(mode, _)| *mode == 4));
    assert!(likeness(&amr.decode(&heard), &amr.decode(frames), 160) > 0.6);
}

#[test]
fn ffmpeg_is_understood_in_opus_g722_and_l16() {
    let (mut mrfp, speech) = (Mrfp::start(&[]), sample("samples/caller"));
    let formats = [
        ("97\na=rtpmap:97 opus/48000/2", "-c:a libopus -b:a 24k -application voip"),
        ("97\na=rtpmap:97 opus/48000/2", "-c:a libopus -b:a 96k -frame_duration 60"),
        ("9", "-ar 16000 -c:a g722"),
        ("97\na=rtpmap:97 L16/16000", "-ar 16000 -c:a pcm_s16be"),
        ("97\na=rtpmap:97 L16/8000", "-ar 8000 -c:a pcm_s16be"),
    ];
    std::thread::scope(|scope| {
        for (sdp, options) in formats {
            let (mut sender, mut listener) =
                (Phone::new(Format { sdp: sdp.into(), step: 0 }), Phone::new(PCMA));
            mrfp.connect(&mut sender, &mut listener);
            let speech = &speech;
            scope.spawn(move || {
                let target = sender.gateway.unwrap();
                ffmpeg(
                    &format!("-re -f wav -i - -af asetnsamples=320 {options} -f rtp rtp://{target}"),
                    speech,
                );
                let theirs = decode("-f nut", &ffmpeg(&format!("-f wav -i - {options} -f nut -"), speech));
                let score = likeness(&from_g711("alaw", &listener.received()), &theirs, 160);
                assert!(score > 0.85, "{options}: {score}");
            });
        }
    });
}

/// Opus packets as Matroska, with none of the elements that a reader can do without.
fn matroska(packets: &[Packet]) -> Vec<u8> {
    let element = |id: &[u8], body: &[u8]| [id, &(body.len() as u32 | 1 << 28).to_be_bytes(), body].concat();
    let head = element(b"\x63\xA2", b"OpusHead\x01\x01\0\0\x80\xBB\0\0\0\0\0");
    let track = [element(b"\xD7", &[1]), element(b"\x83", &[2]), element(b"\x86", b"A_OPUS"), head].concat();
    let block = |(packet, index): (&Packet, u16)| {
        element(b"\xA3", &[&[0x81][..], &(20 * index).to_be_bytes(), &[0x80], packet.payload()].concat())
    };
    let cluster = [element(b"\xE7", &[0]), packets.iter().zip(0..).flat_map(block).collect()].concat();
    let segment =
        [element(b"\x16\x54\xAE\x6B", &element(b"\xAE", &track)), element(b"\x1F\x43\xB6\x75", &cluster)];
    [
        element(b"\x1A\x45\xDF\xA3", &element(b"\x42\x82", b"matroska")),
        element(b"\x18\x53\x80\x67", &segment.concat()),
    ]
    .concat()
}

#[test]
fn ffmpeg_understands_our_opus_g722_and_l16() {
    let (mut mrfp, said) = (Mrfp::start(&[]), decode("-f wav", &sample("prompts/welcome")));
    type Container = fn(&[Packet]) -> Vec<u8>;
    let formats: [(&str, u32, &str, Container); 3] = [
        ("97\na=rtpmap:97 opus/48000/2", 960, "-f matroska -c:a libopus", matroska),
        ("9", 160, "-f g722", joined),
        ("97\na=rtpmap:97 L16/16000", 320, "-f s16be -ar 16000", joined),
    ];
    for (sdp, step, reading, container) in formats {
        let mut phone = Phone::new(Format { sdp: sdp.into(), step });
        let leg = mrfp.add(&mut phone, None);
        mrfp.play(&leg, "sid=<welcome>", "");
        let packets = phone.received();
        assert!(packets.windows(2).all(|pair| pair[1].timestamp().wrapping_sub(pair[0].timestamp()) == step));
        let score = likeness(&decode(reading, &container(&packets)), &said, 160);
        assert!(score > 0.75, "{reading}: {score}");
    }
}

#[test]
fn both_of_ffmpegs_decoders_play_every_mode_of_ours() {
    let (mut mrfp, mut calls) = (Mrfp::start(&[]), Vec::new());
    for (wide, mode) in (0..8).map(|mode| (false, mode)).chain((0..9).map(|mode| (true, mode))) {
        let amr = Amr { wide, aligned: false };
        let mut phone = Phone::new(amr.format(96, &format!("mode-set={mode}")));
        let leg = mrfp.add(&mut phone, None);
        mrfp.modify(&leg, "E=1{g/sc},SG{an/apf{an=welcome,NC={TO}}}");
        calls.push((amr, mode, phone));
    }
    calls.iter().for_each(|_| _ = mrfp.next_request());
    let said = decode("-f wav", &sample("prompts/welcome"));
    for (amr, mode, phone) in calls {
        let frames = amr.unpack(&phone.received_so_far());
        let scores = [amr.decode(&frames), decode("-f amr", &amr.stored(&frames))]
            .map(|heard| likeness(&heard, &said, 160));
        assert!(
            frames.iter().all(|frame| frame.0 == mode) && scores.iter().all(|&score| score > 0.65),
            "{amr:?} {mode}: {scores:?}"
        );
    }
}
