use std::process::Command;

use crate::support::sound::*;
use crate::support::*;

/// Keys as tones of 60 ms, with as much silence before each.
pub(crate) fn tones(keys: &str) -> Vec<Vec<u8>> {
    let key = |symbol| {
        let place = "123A456B789C*0#D".find(symbol).unwrap();
        let (row, column) = ([697, 770, 852, 941][place / 4], [1209, 1336, 1477, 1633][place % 4]);
        g711(
            "alaw",
            &synthesised(&format!(
                "aevalsrc=gte(t\\,0.06)*0.2*(sin(2*PI*{row}*t)+sin(2*PI*{column}*t)):d=0.12:s=8000"
            )),
        )
    };
    [keys.chars().flat_map(key).collect(), vec![vec![0xD5; 160]; 10]].concat()
}

/// The keys that an independent detector finds in A-law.
fn multimon(packets: &[Packet]) -> String {
    let sound: Vec<_> = packets.iter().filter(|each| each.payload_type() == 8).cloned().collect();
    let raw = ffmpeg("-f alaw -ar 8000 -i - -af apad=pad_dur=0.1 -ar 22050 -f s16le -", &joined(&sound));
    let found = run(Command::new("multimon-ng").args(["-q", "-a", "DTMF", "-t", "raw", "-"]), &raw);
    String::from_utf8(found).unwrap().lines().filter_map(|line| line.strip_prefix("DTMF: ")).collect()
}

/// Field fault 15.
#[test]
fn keys_are_converted_between_tones_and_events() {
    let (mut mrfp, mut plain, mut modern) = (Mrfp::start(&[]), Phone::new(PLAIN_PCMA), Phone::new(PCMA));
    mrfp.connect(&mut plain, &mut modern);
    plain.talk(&tones("0123456789*#ABCD"));
    let packets = modern.received();
    let mut ended: Vec<_> = packets
        .iter()
        .filter(|each| each.payload_type() == 101 && each.payload()[1] & 0x80 != 0)
        .map(|each| (each.timestamp(), each.payload()[0]))
        .collect();
    ended.dedup();
    assert!(ended.iter().map(|(_, code)| *code).eq(0..16), "{ended:?}");
    assert_eq!(multimon(&packets), "", "a tone leaks beside its event");

    for code in 0..16 {
        modern.press(code);
        modern.talk(&vec![vec![0xD5; 160]; 8]);
    }
    assert_eq!(multimon(&plain.received()), "0123456789*#ABCD");
}

/// Field fault 30.
#[test]
fn prompts_follow_the_attempts_and_a_key_stops_one_at_once() {
    let assets = tempfile::tempdir().unwrap();
    for (name, source) in [("ip", "500:d=20"), ("rp", "700:d=0.1"), ("nd", "900:d=0.2"), ("sa", "1100:d=0.3")]
    {
        std::fs::write(assets.path().join(format!("{name}.wav")), synthesised(&format!("sine={source}")))
            .unwrap();
    }
    let (mut mrfp, mut phone) =
        (Mrfp::start(&["--assets", assets.path().to_str().unwrap()]), Phone::new(PLAIN_PCMA));
    let (leg, [wrong, right]) = (mrfp.add(&mut phone, None), ["9", "12"].map(tones));
    let prompts = ["ip", "rp", "nd", "sa"].map(|name| format!("{name}=\"sid=<{name}>\"")).join(",");
    mrfp.modify(
        &leg,
        &format!("DM=pin{{T:1,(1x)}},E=1{{aasdc/pcolsucc}},SG{{aasdc/playcol{{{prompts},dm=pin,mxatt=3}}}}"),
    );
    phone.await_packets(5);
    // The tone begins after 60 ms.
    phone.talk(&wrong[..4]);
    phone.received_so_far();
    phone.talk(&wrong[4..]);
    let first = from_g711("alaw", &phone.received());
    assert!(seconds_of(&first, 500.0) <= 0.08 && seconds_of(&first, 700.0) == 0.1);
    phone.await_packets(10);
    phone.talk(&right);
    let report = mrfp.next_request();
    assert_eq!([field(&report, "dc="), field(&report, "na=")], ["\"12\"", "3"]);
    let rest = from_g711("alaw", &phone.received());
    assert_eq!([900.0, 1100.0].map(|hertz| seconds_of(&rest, hertz) >= 0.18), [true; 2]);
}
