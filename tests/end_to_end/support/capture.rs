//! Capture files, to read recordings of real equipment and to show our packets to tshark.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Duration;

use super::{Packet, run};

/// The RTP streams of an Ethernet and IPv4 capture, by SSRC.
pub(crate) fn rtp_streams(path: &str) -> Vec<Vec<Packet>> {
    let file = std::fs::read(path).unwrap_or_else(|error| panic!("{path}: {error}"));
    assert_eq!(file[..4], 0xA1B2_C3D4_u32.to_le_bytes());
    let (mut rest, mut streams) = (&file[24..], BTreeMap::<_, Vec<_>>::new());
    while let Some(header) = rest.split_off(..16) {
        let [seconds, micros, length] =
            [0, 4, 8].map(|at| u32::from_le_bytes(header[at..at + 4].try_into().unwrap()));
        let udp = &rest.split_off(..length as usize).unwrap()[34..];
        let bytes = udp[8..usize::from(u16::from_be_bytes([udp[4], udp[5]]))].to_vec();
        if bytes.len() > 12 && bytes[0] >> 6 == 2 && !(200..=207).contains(&bytes[1]) {
            streams
                .entry(bytes[8..12].to_vec())
                .or_default()
                .push(Packet { at: Duration::new(seconds.into(), micros * 1000), bytes });
        }
    }
    streams.into_values().collect()
}

/// What tshark prints for some datagrams sent to a UDP port.
pub(crate) fn tshark<'a>(
    datagrams: impl IntoIterator<Item = &'a [u8]>,
    port: u16,
    arguments: &[&str],
) -> String {
    dissect(datagrams.into_iter().map(|it| (17, vec![port, port, 8 + it.len() as u16, 0], it)), arguments)
}

/// Likewise for the segments of a connection, which has less than 64 KiB.
pub(crate) fn tshark_of_tcp<'a>(
    segments: impl IntoIterator<Item = &'a [u8]>,
    port: u16,
    arguments: &[&str],
) -> String {
    let mut sent = 0;
    let packet = |segment: &'a [u8]| {
        sent += segment.len() as u16;
        (6, vec![port, 40_000, 0, sent - segment.len() as u16, 0, 1, 0x5018, 0xFFFF, 0, 0], segment)
    };
    dissect(segments.into_iter().map(packet), arguments)
}

/// Each packet is its protocol, the header of that, and its payload.
fn dissect<'a>(packets: impl Iterator<Item = (u16, Vec<u16>, &'a [u8])>, arguments: &[&str]) -> String {
    const RAW_IPV4: u32 = 228;
    let mut file = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 1 << 16, RAW_IPV4].map(u32::to_le_bytes).concat();
    for ((protocol, header, payload), index) in packets.zip(0..) {
        let length = (20 + 2 * header.len() + payload.len()) as u16;
        file.extend(
            [index / 50, index % 50 * 20_000, length.into(), length.into()].map(u32::to_le_bytes).concat(),
        );
        let words =
            [0x4500, length, 0, 0, 0x4000 | protocol, 0, 0x7F00, 1, 0x7F00, 1].into_iter().chain(header);
        file.extend(words.flat_map(u16::to_be_bytes).chain(payload.iter().copied()));
    }
    String::from_utf8(run(Command::new("tshark").args(["-n", "-r", "-"]).args(arguments), &file)).unwrap()
}
