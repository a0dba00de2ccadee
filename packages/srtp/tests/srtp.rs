//! ffmpeg judges the bytes, in the end-to-end tests. These are about time: wraps, replays and changes of key.

use mrfp_srtp::Protocol::{Rtcp, Rtp};
use mrfp_srtp::{Crypto, Keys, Protocol, Receiver, Refusal, Sender};

const KEY: &str = "MDEyMzQ1Njc4OTAxMjM0NTY3ODkwMTIzNDU2Nzg5";

fn keys(text: &str) -> Keys {
    Crypto::read(&format!("1 {text}"), true).unwrap().keys()
}

fn plain(number: u64) -> Vec<u8> {
    [&[0x80, 8][..], &(number as u16).to_be_bytes(), b"timessrc and some sound"].concat()
}

fn pair(protocol: Protocol, keys: &Keys) -> (Sender, Receiver) {
    let (mut sender, mut receiver) = (Sender::new(protocol), Receiver::new(protocol));
    sender.rekey(Some(keys));
    receiver.rekey(keys);
    (sender, receiver)
}

fn sealed(sender: &mut Sender, number: u64) -> Vec<u8> {
    let mut packet = plain(number);
    assert!(sender.protect(&mut packet, number));
    packet
}

fn opened(receiver: &mut Receiver, mut packet: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    receiver.open(&mut packet).map(|length| packet[..length].to_vec())
}

#[test]
fn packets_in_disorder_are_taken_once_through_many_wraps() {
    let mut random = fastrand::Rng::with_seed(1);
    for protocol in [Rtp, Rtcp] {
        let (mut sender, mut receiver) = pair(protocol, &keys("$ inline:$"));
        for first in (65_500..400_000).step_by(16_384) {
            let mut packets: Vec<_> =
                (first..first + 100).map(|number| (number, sealed(&mut sender, number))).collect();
            random.shuffle(&mut packets[1..]);
            for (number, packet) in packets {
                assert!(!packet.windows(5).any(|part| part == b"sound"));
                assert_eq!(opened(&mut receiver, packet.clone()), Ok(plain(number)));
                assert_eq!(opened(&mut receiver, packet), Err(Refusal::Replayed));
            }
        }
        assert_eq!(opened(&mut receiver, sealed(&mut sender, 393_000)), Err(Refusal::Replayed));
    }
}

#[test]
fn a_packet_that_is_changed_or_cut_anywhere_is_refused_and_costs_nothing() {
    for (protocol, suite) in [(Rtp, "$"), (Rtp, "AES_CM_128_HMAC_SHA1_32"), (Rtcp, "$")] {
        let (mut sender, mut receiver) = pair(protocol, &keys(&format!("{suite} inline:$|7:2")));
        let packet = sealed(&mut sender, 9);
        for (at, bit) in (0..packet.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
            let mut changed = packet.clone();
            changed[at] ^= 1 << bit;
            for bad in [changed, packet[..at].to_vec()] {
                assert_eq!(opened(&mut receiver, bad), Err(Refusal::Unauthentic));
            }
        }
        assert_eq!(opened(&mut Receiver::new(protocol), packet.clone()), Err(Refusal::Unauthentic));
        assert_eq!(opened(&mut receiver, packet), Ok(plain(9)));
    }
}

#[test]
fn a_key_that_returns_finds_its_count_and_its_window_as_they_were() {
    let [first, second] = [(); 2].map(|()| keys("$ inline:$"));
    let (mut sender, mut receiver) = pair(Rtp, &first);
    (0..=200_000)
        .step_by(20_000)
        .for_each(|number| _ = opened(&mut receiver, sealed(&mut sender, number)).unwrap());
    for (between, number) in [(second, 200_001), (Keys::default(), 200_002)] {
        [&between, &first].into_iter().for_each(|keys| receiver.rekey(keys));
        assert_eq!(opened(&mut receiver, sealed(&mut sender, number - 1)), Err(Refusal::Replayed));
        assert_eq!(opened(&mut receiver, sealed(&mut sender, number)), Ok(plain(number)));
    }
}

#[test]
fn the_old_key_serves_until_the_new_is_seen_even_from_a_sender_that_counts_on() {
    let [old, new] = [(); 2].map(|()| keys("$ inline:$"));
    let ((mut sender, mut receiver), (mut counts_on, _)) = (pair(Rtp, &old), pair(Rtp, &new));
    (0..=200_000)
        .step_by(20_000)
        .for_each(|number| _ = opened(&mut receiver, sealed(&mut sender, number)).unwrap());
    receiver.rekey(&new);
    assert!(opened(&mut receiver, sealed(&mut sender, 200_001)).is_ok());
    assert!(opened(&mut receiver, sealed(&mut counts_on, 200_002)).is_ok());
    assert_eq!(opened(&mut receiver, sealed(&mut sender, 200_003)), Err(Refusal::Unauthentic));

    let (mut sender, mut receiver) = pair(Rtp, &old);
    receiver.rekey(&new);
    assert_eq!(
        (0..600).filter(|&number| opened(&mut receiver, sealed(&mut sender, number)).is_ok()).count(),
        500
    );
}

#[test]
fn keys_take_turns_by_their_lifetimes_and_then_nothing_passes() {
    let (mut sender, mut receiver) = pair(Rtp, &keys(&format!("$ inline:{KEY}|2^1|$:1;inline:$|1|$:1")));
    for (number, identifier) in [(0, 1), (1, 1), (2, 2)] {
        let packet = sealed(&mut sender, number);
        assert_eq!(
            (packet[packet.len() - 11], opened(&mut receiver, packet)),
            (identifier, Ok(plain(number)))
        );
    }
    assert!(!sender.protect(&mut plain(3), 3));
    let (mut careless, _) = pair(Rtp, &keys(&format!("$ inline:{KEY}|1:1")));
    assert_eq!(opened(&mut receiver, sealed(&mut careless, 3)), Err(Refusal::Unauthentic));
}

#[test]
fn attributes_are_written_as_they_were_read_and_faults_never_quote_them() {
    for rest in ["", "|2^31", "|1000|1066:4", "|1:1"] {
        let text = format!("7 AES_CM_128_HMAC_SHA1_32 inline:{KEY}{rest}");
        let crypto = Crypto::read(&format!("{text} WSH=64 -x"), false).unwrap();
        assert!(crypto.reveal() == text && !format!("{crypto:?}").contains("48, 49"));
    }
    for (text, cause) in [
        ("1 @", "expected"),
        ("one @ inline:#", "tag"),
        ("1 F8_128_HMAC_SHA1_80 inline:#", "suites"),
        ("1 $ inline:#", "suites"),
        ("1 @ uri:#", "inline"),
        ("1 @ inline:$", "30 bytes"),
        ("1 @ inline:#AAAA", "30 bytes"),
        ("1 @ inline:#|2^49", "lifetime"),
        ("1 @ inline:#|0", "lifetime"),
        ("1 @ inline:#|256:1", "MKI"),
        ("1 @ inline:#|1:17", "MKI"),
        ("1 @ inline:#|1:1;inline:#|2:1", "different"),
        ("1 @ inline:# UNENCRYPTED_SRTP", "parameter"),
        ("1 @ inline:# KDR=3", "parameter"),
    ] {
        let text = text.replace('@', "AES_CM_128_HMAC_SHA1_80").replace('#', KEY);
        let fault = Crypto::read(&text, false).unwrap_err().to_string();
        assert!(fault.contains(cause) && !fault.contains(&KEY[..8]), "{text}: {fault}");
    }
}
