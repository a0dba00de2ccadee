//! `mrfp h248 send`.

use std::io::{ErrorKind, Write, stdout};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, value_parser};
use mrfp_h248::text::{self, Style};
use mrfp_h248::{Body, ErrorDescriptor, Message, Transaction, TransactionId};

use crate::text_file;

#[derive(Args)]
pub(crate) struct Options {
    /// The MRFP
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:2944", value_parser = crate::serve::address)]
    to: SocketAddr,
    /// How long to wait for the reply
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = value_parser!(u64).range(1..=3600))]
    timeout: u64,
    /// One message, which is sent as it is; - is standard input
    file: PathBuf,
}

/// The replies that are still to come.
struct Awaited {
    /// `None` for a message that cannot be read: any answer will do.
    ids: Option<Vec<TransactionId>>,
    first_error: Option<ErrorDescriptor>,
}

impl Awaited {
    fn of(message: &[u8]) -> Self {
        let request = |each: &Transaction| {
            if let Transaction::Request(request) = each { Some(request.id) } else { None }
        };
        let ids = text::decode(message)
            .ok()
            .map(|message| message.transactions().iter().filter_map(request).collect());
        Self { ids, first_error: None }
    }

    fn is_over(&self) -> bool {
        self.ids.as_ref().is_some_and(Vec::is_empty)
    }

    /// Returns whether the message holds news.
    fn take(&mut self, message: &Message) -> bool {
        if let Body::Error(error) = &message.body {
            (self.ids, self.first_error) = (Some(Vec::new()), Some(error.clone()));
            return true;
        }
        let mut is_news = false;
        for transaction in message.transactions() {
            let Transaction::Reply(reply) = transaction else { continue };
            let ids = self.ids.get_or_insert_with(|| vec![reply.id]);
            is_news |= ids.extract_if(.., |id| *id == reply.id).count() > 0;
            self.first_error = self.first_error.take().or(reply.error().cloned());
        }
        is_news
    }
}

pub(super) fn run(Options { to, timeout, file }: &Options) -> Result<()> {
    let message = text_file::read_bytes(file)?;
    let any: IpAddr = if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0))?;
    socket
        .connect(to)
        .and_then(|()| socket.send(&message))
        .with_context(|| format!("cannot send to {to}"))?;

    let (mut awaited, mut buffer) = (Awaited::of(&message), vec![0; 1 << 16]);
    let (deadline, mut wait) = (Instant::now() + Duration::from_secs(*timeout), Duration::from_millis(200));
    while !awaited.is_over() {
        let left = deadline - Instant::now();
        ensure!(!left.is_zero(), "no reply from {to}; it answers only its controllers' hosts");
        socket.set_read_timeout(Some(wait.min(left)))?;
        match socket.recv(&mut buffer) {
            Ok(length) => {
                let answer = text::decode(&buffer[..length]).context("the answer is not H.248")?;
                if awaited.take(&answer) {
                    stdout().write_all(text::encode(&answer, Style::Pretty).as_bytes())?;
                }
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                wait *= 2;
                socket.send(&message)?;
            }
            Err(error) => bail!("no reply from {to}: {error}"),
        }
    }
    awaited.first_error.map_or(Ok(()), |error| Err(error.into()))
}
