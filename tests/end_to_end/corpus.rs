//! Third-party messages and captures, which cannot be part of the project. `MRFP_CORPUS` names their folder,
//! and `MRFP_ORACLE` a program that compares two messages.

use std::process::Command;

use crate::support::amr::Amr;
use crate::support::capture::rtp_streams;
use crate::support::sound::{ffmpeg, from_g711, likeness, telephone_band};
use crate::support::*;

fn oracle(arguments: &[&str]) {
    run(Command::new(std::env::var("MRFP_ORACLE").expect("MRFP_ORACLE")).args(arguments), b"");
}

/// Each text message, and whether Erlang/OTP accepts it.
fn manifest() -> Vec<(String, bool)> {
    let table = std::fs::read_to_string(corpus("h248/MANIFEST.tsv")).unwrap();
    table
        .lines()
        .skip(1)
        .map(|row| (corpus(&format!("h248/{}", row.split('\t').next().unwrap())), row.contains("\taccepts")))
        .collect()
}

fn convert(to: &str, path: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, run(binary().args(["h248", "convert", "--to", to, path]), b"")).unwrap();
    file
}

fn converts_unchanged(to: &str) {
    let accepted: Vec<_> = manifest().into_iter().filter(|(_, accepts)| *accepts).collect();
    assert!(accepted.len() > 150);
    accepted.iter().for_each(|(path, _)| oracle(&["same", path, convert(to, path).path().to_str().unwrap()]));
}

#[test]
#[ignore = "needs the corpus"]
fn every_valid_message_converts_to_pretty() {
    converts_unchanged("pretty");
}

#[test]
#[ignore = "needs the corpus"]
fn every_valid_message_converts_to_compact() {
    converts_unchanged("compact");
}

#[test]
#[ignore = "needs the corpus"]
fn every_binary_message_is_written_again_the_same() {
    let files = std::fs::read_dir(corpus("h248/otp-examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path().display().to_string());
    let binary: Vec<_> = files.filter(|path| path.ends_with(".ber")).collect();
    assert!(binary.len() > 100);
    for path in binary {
        let again = convert("ber", &path);
        if std::fs::read(&again).unwrap() != std::fs::read(&path).unwrap() {
            oracle(&["same", &path, again.path().to_str().unwrap()]);
        }
        convert("compact", convert("pretty", &path).path().to_str().unwrap());
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_equipment_is_accepted_unless_it_is_invalid() {
    let real = manifest().into_iter().filter(|(path, accepts)| !accepts && !path.contains("rfc3525"));
    let (invalid, loose): (Vec<_>, Vec<_>) =
        real.map(|(path, _)| path).partition(|path| path.contains("-server-0"));
    assert_eq!((invalid.len(), loose.len()), (2, 1));
    oracle(&["check", convert("compact", &loose[0]).path().to_str().unwrap()]);
    for path in invalid {
        assert_eq!(
            binary().args(["h248", "convert", "--to", "compact", &path]).output().unwrap().status.code(),
            Some(1)
        );
    }
}

/// Replays each stream into a call of its own, all at once, and returns what the other party got.
fn replay(
    mrfp: &mut Mrfp,
    streams: &[Vec<Packet>],
    from: &Format,
    to: &Format,
    descriptors: &str,
) -> Vec<Vec<Packet>> {
    let mut calls: Vec<_> =
        streams.iter().map(|_| (Phone::new(from.clone()), Phone::new(to.clone()))).collect();
    for (talker, listener) in &mut calls {
        let [leg, _] = mrfp.connect(talker, listener);
        mrfp.modify(&leg, descriptors);
    }
    std::thread::scope(|scope| {
        calls.iter().zip(streams).for_each(|((talker, _), stream)| _ = scope.spawn(|| talker.replay(stream)))
    });
    std::thread::sleep(std::time::Duration::from_millis(200));
    mrfp.request("C=*{W-S=*}");
    calls.iter().map(|(_, listener)| listener.received()).collect()
}

fn of_type(packets: &[Packet], payload_type: u8) -> Vec<Packet> {
    packets.iter().filter(|each| each.payload_type() == payload_type).cloned().collect()
}

fn reported_keys(mrfp: &Mrfp) -> String {
    mrfp.requests_so_far().iter().map(|notify| field(notify, "dd/d")).collect()
}

#[test]
#[ignore = "needs the corpus"]
fn handsets_come_out_in_g711_as_an_independent_decoder_hears_them() {
    for (files, payload_type, aligned) in [
        (&["open5gs/volte-amr-wb-be-1", "open5gs/volte-amr-wb-be-2"][..], 116, false),
        (&["nesfit/ekiga-amr-wb-octet-aligned-pt123"], 123, true),
    ] {
        let (mut mrfp, amr) = (Mrfp::start(&[]), Amr { wide: true, aligned });
        let streams: Vec<_> =
            files.iter().flat_map(|file| rtp_streams(&corpus(&format!("rtp/{file}.pcap")))).collect();
        assert_eq!(streams.len(), 2 * files.len());
        for (heard, said) in
            replay(&mut mrfp, &streams, &amr.format(payload_type, ""), &PCMA, "E").iter().zip(&streams)
        {
            let frames = amr.unpack(said);
            let [ours, theirs] =
                [from_g711("alaw", heard), amr.decode(&frames)].map(|pcm| telephone_band(&pcm));
            let score = likeness(&ours, &theirs, 1000);
            // Only where the handset falls silent without a SID is there no comfort noise to play.
            let stops = frames.windows(2).filter(|pair| pair[0].0 < 9 && pair[1].0 == 15).count();
            let holes =
                heard.windows(2).filter(|pair| pair[1].timestamp() - pair[0].timestamp() != 160).count();
            println!("{files:?}: likeness {score}");
            assert!(score > 0.9 && holes <= stops, "{holes} holes");
        }
        assert_eq!(mrfp.process.metric("rtp_dropped_total{reason=\"malformed\"}"), 0.0);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_speech_of_handsets_decodes_close_to_opencore() {
    let amr = Amr { wide: true, aligned: false };
    for stream in [1, 2]
        .iter()
        .flat_map(|number| rtp_streams(&corpus(&format!("rtp/open5gs/volte-amr-wb-be-{number}.pcap"))))
    {
        let (frames, mut decoder) = (amr.unpack(&stream), mrfp_amr::Decoder::new(mrfp_amr::Band::Wide));
        let theirs = ffmpeg("-f amr -c:a libopencore_amrwb -i - -f s16le -", &amr.stored(&frames));
        let (mut signal, mut error) = (0.0, 0.0);
        for ((frame_type, data), theirs) in frames.iter().zip(theirs.chunks(640)) {
            let mut ours = Vec::new();
            decoder.decode(*frame_type, data, &mut ours);
            for (&ours, &theirs) in ours.iter().zip(theirs.as_chunks().0).filter(|_| *frame_type < 9) {
                let theirs = f64::from(i16::from_le_bytes(theirs));
                (signal, error) = (signal + theirs.powi(2), error + (theirs - f64::from(ours)).powi(2));
            }
        }
        let distance = 10.0 * (signal / error).log10();
        println!("the difference is {distance:.1} dB below the speech");
        assert!(theirs.len() == 640 * frames.len() && distance > 15.0);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn thirty_millisecond_speech_arrives_whole_and_its_keys_are_reported() {
    let (mut mrfp, format) =
        (Mrfp::start(&[]), Format { sdp: "8 96\na=rtpmap:96 telephone-event/8000".into(), step: 160 });
    let streams = ["wireshark/g711a-30ms-dtmf-pt96", "sipp/g711a"]
        .map(|file| rtp_streams(&corpus(&format!("rtp/{file}.pcap"))))
        .concat();
    let sound = |packets: &[Packet]| {
        of_type(packets, 8).iter().flat_map(|each| each.payload().to_vec()).collect::<Vec<_>>()
    };
    for (heard, said) in replay(&mut mrfp, &streams, &format, &PCMA, "E=1{dd/*}").iter().zip(&streams) {
        assert!(
            sound(heard) == sound(said)
                && heard.iter().all(|each| each.payload_type() == 8 && each.payload().len() <= 160)
        );
    }
    assert_eq!(reported_keys(&mrfp), "6789123");
}

#[test]
#[ignore = "needs the corpus"]
fn a_trunk_gateway_with_comfort_noise_and_gaps_is_heard() {
    let (mut mrfp, format) =
        (Mrfp::start(&[]), Format { sdp: "8 13 102\na=rtpmap:102 telephone-event/8000".into(), step: 160 });
    let streams = rtp_streams(&corpus("rtp/wireshark/gateway-g711a-cn-events.pcap"));
    for (heard, said) in replay(&mut mrfp, &streams, &format, &format, "E=1{dd/*}").iter().zip(&streams) {
        for payload_type in [8, 13] {
            let bytes = |packets| {
                of_type(packets, payload_type)
                    .iter()
                    .flat_map(|each| each.payload().to_vec())
                    .collect::<Vec<_>>()
            };
            assert!(
                bytes(heard) == bytes(said),
                "payload type {payload_type}: {} of {}",
                bytes(heard).len(),
                bytes(said).len()
            );
        }
    }
    assert_eq!(reported_keys(&mrfp), "", "its one event is a modem tone");
}

#[test]
#[ignore = "needs the corpus"]
fn each_sipp_key_is_reported_once_also_when_played_twice() {
    let (mut mrfp, mut phone) = (Mrfp::start(&[]), Phone::new(PCMA));
    let leg = mrfp.add(&mut phone, None);
    mrfp.modify(&leg, "E=1{dd/*}");
    for name in "0 1 2 3 4 5 6 7 8 9 star pound 1 1".split(' ') {
        phone.replay(&rtp_streams(&corpus(&format!("rtp/sipp/dtmf_2833_{name}.pcap")))[0]);
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
    assert_eq!(reported_keys(&mrfp), "0123456789so11");
}
