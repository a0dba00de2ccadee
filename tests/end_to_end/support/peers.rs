//! baresip, and Kamailio by default with the configuration of the manual.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::sound::{decode_file, ffmpeg, seconds_of};
use super::{eventually, project_file, run};

/// It is asked to stop when it is dropped, so that it ends its own children.
pub(crate) struct Peer {
    child: Child,
    folder: tempfile::TempDir,
    pub address: SocketAddr,
}

impl Peer {
    fn start(command: &mut Command, folder: tempfile::TempDir, host: Ipv4Addr, ready: &str) -> Self {
        let log = std::fs::File::create(folder.path().join("log")).unwrap();
        command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log).current_dir(folder.path());
        let own = Self {
            child: command.spawn().expect("tests/run installs it"),
            folder,
            address: (host, 5060).into(),
        };
        own.await_line(ready);
        own
    }

    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.folder.path().join("log")).unwrap()).into()
    }

    #[track_caller]
    pub(crate) fn await_line(&self, part: &str) {
        eventually(|| self.log().contains(part));
    }

    fn stop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            kill_process(Pid::from_child(&self.child), Signal::TERM).unwrap();
            self.child.wait().unwrap();
        }
    }

    pub(crate) fn kamailio(host: Ipv4Addr, mrfcs: &[SocketAddr]) -> Self {
        Self::kamailio_with(host, "docs/kamailio.cfg", mrfcs)
    }

    pub(crate) fn kamailio_with(host: Ipv4Addr, configuration: &str, mrfcs: &[SocketAddr]) -> Self {
        let (folder, manual) =
            (tempfile::tempdir().unwrap(), std::fs::read_to_string(project_file(configuration)).unwrap());
        let place = folder.path().to_str().unwrap().to_owned();
        std::fs::write(
            format!("{place}/kamailio.cfg"),
            manual.replace("192.0.2.1:", &format!("{host}:")).replace("/etc/kamailio", &place),
        )
        .unwrap();
        std::fs::write(
            format!("{place}/dispatcher.list"),
            String::from_iter(mrfcs.iter().map(|it| format!("1 sip:{it}\n"))),
        )
        .unwrap();
        let arguments = ["-DD", "-E", "-f", &format!("{place}/kamailio.cfg"), "-Y", &place];
        Self::start(Command::new("/usr/sbin/kamailio").args(arguments), folder, host, "Listening on")
    }

    /// It hums, and answers any call. `account` is parameters of its address, and `settings` further lines.
    pub(crate) fn baresip(
        host: Ipv4Addr,
        hertz: u32,
        account: &str,
        settings: &str,
        dials: Option<&str>,
    ) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let place = folder.path().to_str().unwrap().to_owned();
        ffmpeg(&format!("-f lavfi -i sine={hertz}:d=40:r=8000 {place}/said.wav"), b"");
        let modules = ["g711", "srtp", "aufile", "sndfile", "account", "menu"]
            .map(|name| format!("module {name}.so\n"))
            .concat();
        let config = format!(
            "module_path /usr/lib/baresip/modules\nsip_listen {host}:5060\nnet_interface 127.0.0.1\n\
             audio_source aufile,{place}/said.wav\nsnd_path {place}\n{settings}\n{modules}"
        );
        std::fs::write(format!("{place}/config"), config).unwrap();
        let (transport, account) = account.split_once('>').unwrap_or(("", account));
        std::fs::write(
            format!("{place}/accounts"),
            format!("<sip:phone@{host}{transport}>;regint=0;answermode=auto{account}\n"),
        )
        .unwrap();
        let mut command = Command::new("baresip");
        command
            .args(["-f", &place])
            .args(dials.into_iter().flat_map(|uri| ["-e".into(), format!("/dial {uri}")]));
        Self::start(&mut command, folder, host, "baresip is ready")
    }

    /// It hangs up first.
    pub(crate) fn heard<const N: usize>(mut self, frequencies: [u32; N]) -> [f32; N] {
        self.stop();
        let mut files = std::fs::read_dir(self.folder.path()).unwrap().map(|entry| entry.unwrap().path());
        let sound =
            decode_file(files.find(|path| path.to_string_lossy().ends_with("-dec.wav")).unwrap(), "anull");
        frequencies.map(|hertz| seconds_of(&sound, hertz as f32))
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.stop();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}

/// Returns the path of a PEM file with a key, and a certificate for the host that signs itself.
pub(crate) fn certificate(folder: &std::path::Path, host: Ipv4Addr) -> String {
    let path = format!("{}/{host}.pem", folder.display());
    let names = format!("-subj /CN=phone -addext subjectAltName=IP:{host} -addext basicConstraints=CA:FALSE");
    let arguments =
        format!("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout /dev/stdout {names}");
    std::fs::write(&path, run(Command::new("openssl").args(arguments.split(' ')), b"")).unwrap();
    path
}
