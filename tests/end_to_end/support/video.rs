//! ffmpeg as a camera and as a screen.

use std::net::UdpSocket;
use std::path::Path;
use std::time::Duration;

use super::screen::shown;
use super::sound::ffmpeg;
use super::{Format, Leg, Mrfp, Packet, Phone};

pub(crate) const RFC_2190: &str = "34\na=rtpmap:34 H263/90000\na=fmtp:34 CIF=1;QCIF=1";
pub(crate) const H263: &str = "96\na=rtpmap:96 H263-1998/90000\na=fmtp:96 CIF=1;QCIF=1";
pub(crate) const MODE_0: &str = "96\na=rtpmap:96 H264/90000\na=fmtp:96 profile-level-id=42e01e";
pub(crate) const H264: &str =
    "96\na=rtpmap:96 H264/90000\na=fmtp:96 profile-level-id=42e01e;packetization-mode=1";
pub(crate) const X264: &str = "-c:v libx264 -profile:v baseline -tune zerolatency -pix_fmt yuv420p";

/// Pictures are judged at 88x72, in red, green and blue.
pub(crate) const JUDGED: &str = "-vf scale=88:72:flags=area -pix_fmt rgb24";
const PICTURE_BYTES: usize = 88 * 72 * 3;

pub(crate) fn video_phone(sdp: &str) -> Phone {
    Phone::new(Format { sdp: sdp.to_owned().into(), step: 0 })
}

impl Mrfp {
    /// Adds or changes stream 2.
    pub(crate) fn add_video(&mut self, leg: &Leg, phone: &mut Phone, properties: &str) {
        phone.connect(&self.modify(
            leg,
            &format!("M{{ST=2{{O{{MO=SR{properties}}},{},{}}}}}", phone.local(), phone.remote()),
        ));
    }
}

/// What ffmpeg sends of one of its sources, each packet at the time of its picture; and its own SDP.
pub(crate) fn filmed(source: &str, coding: &str) -> (Vec<Packet>, String) {
    let (socket, mut packets) = (UdpSocket::bind("127.0.0.1:0").unwrap(), Vec::<Packet>::new());
    let port = socket.local_addr().unwrap().port();
    let command = format!(
        "-f lavfi -i {source} {coding} -f rtp rtp://127.0.0.1:{port}?rtcpport={port}&pkt_size=1200&localaddr=127.0.0.1"
    );
    socket.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
    socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20).unwrap();
    let sdp = std::thread::scope(|scope| {
        let (camera, mut buffer) = (scope.spawn(|| ffmpeg(&command, b"")), [0; 2048]);
        loop {
            let is_over = camera.is_finished();
            match socket.recv(&mut buffer) {
                Ok(length) if buffer[1] != 200 => {
                    packets.push(Packet { at: Duration::ZERO, bytes: buffer[..length].to_vec() })
                }
                Err(_) if is_over => break camera.join().unwrap(),
                _ => {}
            }
        }
    });
    let first = packets[0].timestamp();
    packets.iter_mut().for_each(|packet| {
        packet.at = Duration::from_secs(packet.timestamp().wrapping_sub(first).into()) / 90_000
    });
    (packets, String::from_utf8(sdp).unwrap())
}

/// One colour, in H.264, with a key frame only at the start.
pub(crate) fn filmed_wall(colour: &str, seconds: f32) -> Vec<Packet> {
    filmed(&format!("color={colour}:s=176x144:r=15:d={seconds}"), X264).0
}

/// What ffmpeg makes of some packets, at which it must not grumble.
pub(crate) fn watched_as(sdp: &str, packets: &[Packet], output: &str) -> Vec<u8> {
    let goodbye =
        [[0x80, 201, 0, 1], [0x81, 203, 0, 1]].map(|head| [&head, &packets[0].bytes[8..12]].concat());
    let output = format!("{output} -fps_mode passthrough -enc_time_base 1/90000 -f rawvideo");
    shown(&format!("video PORT RTP/AVP {sdp}"), packets, &goodbye.concat(), &output)
}

fn split(pixels: Vec<u8>) -> Vec<Vec<u8>> {
    pixels.chunks(PICTURE_BYTES).map(Vec::from).collect()
}

pub(crate) fn watched(phone: &Phone, packets: &[Packet]) -> Vec<Vec<u8>> {
    split(watched_as(&phone.format.sdp, packets, JUDGED))
}

/// `input` is ffmpeg's options for it.
pub(crate) fn pictures_of(input: &str) -> Vec<Vec<u8>> {
    split(ffmpeg(
        &format!("{input} {JUDGED} -fps_mode passthrough -enc_time_base 1/90000 -f rawvideo -"),
        b"",
    ))
}

pub(crate) fn pictures_in(path: &Path) -> Vec<Vec<u8>> {
    pictures_of(&format!("-xerror -i {}", path.display()))
}

pub(crate) fn psnr(one: &[u8], other: &[u8]) -> f64 {
    let error: f64 = one.iter().zip(other).map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * one.len() as f64 / error).log10()
}

/// The name of the colour at a place, given in percent.
pub(crate) fn colour_at(picture: &[u8], (x, y): (usize, usize)) -> &'static str {
    match picture[3 * (72 * y / 100 * 88 + 88 * x / 100)..][..3] {
        [200..=255, 0..50, 0..50] => "red",
        [0..50, 200..=255, 0..50] => "lime",
        [0..50, 0..50, 200..=255] => "blue",
        [0..30, 0..30, 0..30] => "black",
        [225..=255, 225..=255, 225..=255] => "white",
        _ => "other",
    }
}

/// The colours in the middle, one after another.
pub(crate) fn colours(pictures: &[Vec<u8>]) -> Vec<&'static str> {
    let mut colours: Vec<_> = pictures.iter().map(|picture| colour_at(picture, (50, 50))).collect();
    colours.dedup();
    colours
}
