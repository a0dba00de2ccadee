//! A running controller.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::LazyLock;

use super::sound::{decode, ffmpeg, g711, joined, seconds_of, synthesised};
use super::{Phone, Process, binary, eventually};

/// `440.wav` lasts a second, and is 600 Hz in German. `long.wav` is 440 Hz for 20 s, and `film.mp4` red at 440 Hz.
pub(crate) static ASSETS: LazyLock<String> = LazyLock::new(|| {
    let folder =
        PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("sip-assets-{}", std::process::id() % 16));
    std::fs::create_dir_all(folder.join("de")).unwrap();
    let folder = folder.display().to_string();
    for (name, source) in [("440", "440:d=1"), ("de/440", "600:d=1"), ("long", "440:d=20")] {
        ffmpeg(&format!("-y -f lavfi -i sine={source} {folder}/{name}.wav"), b"");
    }
    let sources = "-f lavfi -i color=red:s=176x144:r=15:d=1 -f lavfi -i sine=440:d=1";
    ffmpeg(&format!("-y {sources} -c:v libx264 -profile:v baseline -pix_fmt yuv420p {folder}/film.mp4"), b"");
    folder
});

pub(crate) struct Mrfc {
    pub process: Process,
    pub sip: SocketAddr,
}

impl Mrfc {
    /// With an MRFP of its own.
    pub(crate) fn start(flags: &[&str]) -> Self {
        Self::bare(&[&["--assets", &ASSETS], flags].concat())
    }

    pub(crate) fn bare(flags: &[&str]) -> Self {
        Self::of_kind("mrfc", flags)
    }

    pub(crate) fn of_kind(kind: &str, flags: &[&str]) -> Self {
        let mut command = binary();
        command.arg(kind).args(flags);
        if !flags.contains(&"--sip") {
            command.args(["--sip", "127.0.0.1:0"]);
        }
        let process = Process::start(&mut command);
        Self { sip: logged(&process, "sip"), process }
    }

    pub(crate) fn gauge(&self, name: &str) -> usize {
        self.process.sample(&format!("mrfc_{name}")).unwrap() as usize
    }

    /// `place` is a user, and perhaps parameters.
    pub(crate) fn uri(&self, place: &str) -> String {
        let (user, parameters) = place.split_at(place.find(';').unwrap_or(place.len()));
        format!("sip:{user}@{}{parameters}", self.sip)
    }

    /// Nothing may be left of any call.
    #[track_caller]
    pub(crate) fn assert_idle(&self) {
        eventually(|| ["calls", "dialogs", "legs"].iter().all(|name| self.gauge(name) == 0));
        eventually(|| {
            ["mrfp_contexts", "mrfc_conferences"]
                .iter()
                .all(|it| self.process.sample(it).unwrap_or(0.0) == 0.0)
        });
    }
}

impl Drop for Mrfc {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.process.log.lock().unwrap().iter().rev().take(10).rev().for_each(|line| eprintln!("{line}"));
        }
    }
}

pub(crate) fn logged(process: &Process, key: &str) -> SocketAddr {
    process.log.lock().unwrap().iter().find_map(|line| line[key].as_str()?.parse().ok()).unwrap()
}

/// An MRFP that registers with some controllers, which are separated by commas.
pub(crate) fn member(controllers: &str, flags: &[&str]) -> Process {
    let mut command = binary();
    command.args(["serve", "--mrfc", controllers, "--assets", &ASSETS, "--workers", "1"]).args(flags);
    if !flags.contains(&"--listen") {
        command.args(["--listen", "127.0.0.1:0"]);
    }
    Process::start(&mut command)
}

impl Phone {
    fn law(&self) -> &'static str {
        if self.payload_type() == 0 { "mulaw" } else { "alaw" }
    }

    /// For a second.
    pub(crate) fn hum(&mut self, hertz: u32) {
        self.talk(&g711(self.law(), &synthesised(&format!("sine={hertz}:d=1"))));
    }

    /// For how many seconds it has heard each frequency since it was last asked.
    pub(crate) fn heard<const N: usize>(&self, frequencies: [u32; N]) -> [f32; N] {
        std::thread::sleep(std::time::Duration::from_millis(300));
        // They may be of several streams, so their timestamps mean nothing.
        let mut packets = self.received_so_far();
        packets.retain(|packet| packet.payload_type() == self.payload_type());
        let sound = if packets.is_empty() {
            Vec::new()
        } else {
            decode(&format!("-f {} -ar 8000", self.law()), &joined(&packets))
        };
        frequencies.map(|hertz| seconds_of(&sound, hertz as f32))
    }

    #[track_caller]
    pub(crate) fn assert_heard(&self, hertz: u32, seconds: f32) {
        let [heard] = self.heard([hertz]);
        assert!((heard - seconds).abs() <= 0.25, "{hertz} Hz for {heard} s");
    }
}
