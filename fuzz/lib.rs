//! What the targets and their seeds share.

use std::net::SocketAddr;

use mrfp_engine::{CallId, Channel, Event, LegId, Wire};

/// It parts the messages or packets of one input. Unlike a length, it outlasts an insertion.
pub const SEPARATOR: &[u8] = b"\xFE~~\xFD";

/// The encodings of a leg with sound: name, rate and parameters.
pub const SOUNDS: [(&str, u32, &str); 8] = [
    ("AMR", 8000, ""),
    ("AMR", 8000, "octet-align=1;mode-set=0,2,7"),
    ("AMR-WB", 16_000, ""),
    ("AMR-WB", 16_000, "octet-align=1"),
    ("opus", 48_000, ""),
    ("G722", 8000, ""),
    ("PCMA", 8000, ""),
    ("L16", 16_000, ""),
];
pub const VIDEOS: [(&str, &str); 4] = [
    ("H263", "QCIF=1"),
    ("H263-1998", "QCIF=1"),
    ("H264", "profile-level-id=42e00b"),
    ("H264", "profile-level-id=42e00b;packetization-mode=1"),
];
pub const EXTENSIONS: [&str; 12] =
    ["wav", "3gp", "mp4", "amr", "awb", "png", "jpg", "flac", "mp3", "ogg", "aiff", "al"];

pub const CALL: CallId = CallId(1);
pub const FAR_END: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 4000);

/// At most 64.
pub fn pieces(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(input);
    let next = move || {
        let present = rest.take()?;
        let end = memchr::memmem::find(present, SEPARATOR).unwrap_or(present.len());
        rest = present.get(end + SEPARATOR.len()..);
        Some(&present[..end])
    };
    std::iter::from_fn(next).take(64)
}

/// The gateway sends RTP to whatever address the fuzzer makes up.
pub fn require_isolation() {
    let lines = |table: &str| std::fs::read_to_string(format!("/proc/net/{table}")).unwrap_or_default();
    assert!(
        lines("route").lines().count() <= 1
            && lines("ipv6_route").lines().all(|route| route.ends_with(" lo")),
        "this target must be in a network of its own, as fuzz/run puts it"
    );
}

/// The library turns a panic in another's decoder into an error. One in this project's code still ends the run.
pub fn allow_panics_in_decoders() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_foreign =
            |file: &str| ["/symphonia-", "/shiguredo_mp4-"].iter().any(|name| file.contains(name));
        if !panic.location().is_some_and(|place| is_foreign(place.file())) {
            abort(panic);
        }
    }));
}

/// Checks what a media plane puts out.
pub struct Judge;

impl Wire for Judge {
    fn send(&mut self, _: LegId, channel: Channel, _: SocketAddr, datagram: &[u8]) {
        let least = if channel == Channel::Rtp { 12 } else { 8 };
        assert!(datagram.len() >= least && datagram[0] >> 6 == 2, "{datagram:02x?}");
    }

    fn report(&mut self, _: CallId, event: Event) {
        assert_ne!(event, Event::Failed);
    }
}
