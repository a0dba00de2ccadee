//! Debian's PostgreSQL, with a cluster of its own.

use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, geteuid, kill_process};

use super::{eventually, own_host, run};

pub(crate) struct Postgres {
    child: Child,
    pub url: String,
    _folder: tempfile::TempDir,
}

/// It does not run as root.
fn program(name: &str) -> Command {
    let versions = std::fs::read_dir("/usr/lib/postgresql").expect("tests/run installs it");
    let path = versions.map(|entry| entry.unwrap().path().join("bin").join(name)).max().unwrap();
    let mut command = Command::new("setpriv");
    command.args(
        ["--reuid=postgres", "--regid=postgres", "--clear-groups"].iter().filter(|_| geteuid().is_root()),
    );
    command.arg(path).current_dir("/");
    command
}

impl Postgres {
    pub(crate) fn start() -> Self {
        use std::os::unix::fs::PermissionsExt;
        let (folder, host) = (tempfile::tempdir().unwrap(), own_host().to_string());
        std::fs::set_permissions(folder.path(), PermissionsExt::from_mode(0o777)).unwrap();
        let [data, rules] = ["data", "rules"].map(|name| folder.path().join(name));
        std::fs::write(&rules, "host all all 127.0.0.0/8 trust\n").unwrap();
        run(
            program("initdb")
                .args(["--no-sync", "--username=cmr", "--encoding=UTF8", "--locale=C"])
                .arg(&data),
            b"",
        );
        let mut server = program("postgres");
        server
            .args(["-F", "-k", "", "-h", &host, "-c", &format!("hba_file={}", rules.display()), "-D"])
            .arg(data);
        let child = server.stderr(Stdio::null()).spawn().unwrap();
        eventually(|| program("pg_isready").args(["-q", "-h", &host]).status().unwrap().success());
        Self { child, url: format!("postgres://cmr@{host}/postgres"), _folder: folder }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        kill_process(Pid::from_child(&self.child), Signal::QUIT).unwrap();
        self.child.wait().unwrap();
    }
}
