use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use super::eventually;

/// Debian's server, which keeps nothing on the disk.
pub(crate) struct Redis {
    pub child: Child,
    address: std::net::SocketAddr,
}

impl Redis {
    pub(crate) fn start(host: &str) -> Self {
        let address = TcpListener::bind((host, 0)).unwrap().local_addr().unwrap();
        Self::start_at(address)
    }

    fn start_at(address: std::net::SocketAddr) -> Self {
        let mut command = Command::new("redis-server");
        command.args(["--bind", &address.ip().to_string(), "--port", &address.port().to_string()]);
        command.args(["--save", "", "--requirepass", "a-password"]).stdout(Stdio::null());
        let redis = Self { child: command.spawn().expect("tests/run installs it"), address };
        eventually(|| TcpStream::connect(address).is_ok());
        redis
    }

    /// Another, which is empty, takes its place.
    pub(crate) fn replace(self) -> Self {
        let address = self.address;
        drop(self);
        Self::start_at(address)
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://:a-password@{}", self.address)
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
