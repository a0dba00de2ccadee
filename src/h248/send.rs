//! `mrfp h248 send`.

use std::io::{Write, stdout};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use mrfp_gateway::Encoding;
use mrfp_h248::{Body, ErrorDescriptor, Message, Reply, Transaction, TransactionId, ber, decode};
use mrfp_mrfc::Link;

use crate::text_file;

#[derive(Args)]
pub(crate) struct Options {
    /// The MRFP
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:2944", value_parser = crate::serve::address)]
    to: SocketAddr,
    /// Use TCP instead of UDP
    #[arg(long)]
    tcp: bool,
    /// Convert the message to the binary encoding first
    #[arg(long)]
    binary: bool,
    /// How long to wait for the reply
    #[arg(long, value_name = "SECONDS", default_value = "5")]
    #[arg(value_parser = value_parser!(u64).range(1..=3600))]
    timeout: u64,
    /// One message, which is sent as it is; - is standard input
    file: PathBuf,
}

/// The replies that are still to come.
struct Awaited {
    /// Each with the number of its next segment. `None` for a message that cannot be read: any answer will
    /// do.
    replies: Option<Vec<(TransactionId, u16)>>,
    first_error: Option<ErrorDescriptor>,
}

impl Awaited {
    fn of(sent: Option<&Message>) -> Self {
        let request = |each: &Transaction| {
            if let Transaction::Request(request) = each { Some((request.id, 1)) } else { None }
        };
        Self {
            replies: sent.map(|sent| sent.transactions().iter().filter_map(request).collect()),
            first_error: None,
        }
    }

    fn is_over(&self) -> bool {
        self.replies.as_ref().is_some_and(Vec::is_empty)
    }

    /// Returns whether the message holds news.
    fn take(&mut self, message: &Message) -> bool {
        if let Body::Error(error) = &message.body {
            (self.replies, self.first_error) = (Some(Vec::new()), Some(error.clone()));
            return true;
        }
        replies(message).filter(|reply| self.take_reply(reply)).count() > 0
    }

    fn take_reply(&mut self, reply: &Reply) -> bool {
        let awaited = self.replies.get_or_insert_with(|| vec![(reply.id, 1)]);
        let key = (reply.id, reply.segment.map_or(1, |segment| segment.number));
        let Some(place) = awaited.iter().position(|each| *each == key) else { return false };
        awaited[place].1 = key.1.saturating_add(1);
        if reply.segment.is_none_or(|segment| segment.last) {
            awaited.remove(place);
        }
        self.first_error = self.first_error.take().or(reply.error().cloned());
        true
    }
}

fn replies(message: &Message) -> impl Iterator<Item = &Reply> {
    message
        .transactions()
        .iter()
        .filter_map(|each| if let Transaction::Reply(reply) = each { Some(reply) } else { None })
}

pub(super) fn run(&Options { to, tcp, binary, timeout, ref file }: &Options) -> Result<()> {
    let mut bytes = text_file::read_bytes(file)?;
    if binary {
        bytes = ber::encode(&decode(&bytes).with_context(|| file.display().to_string())?)?;
    }
    let (sent, timeout) = (decode(&bytes).ok(), Duration::from_secs(timeout));
    let encoding = if ber::is_binary(&bytes) { Encoding::Binary } else { Encoding::Compact };
    let link = if tcp { Link::tcp(to, timeout) } else { Link::udp(None, to) };
    let mut link = link
        .and_then(|mut link| link.send(&bytes).map(|()| link))
        .with_context(|| format!("cannot send to {to}"))?;

    let (mut awaited, deadline) = (Awaited::of(sent.as_ref()), Instant::now() + timeout);
    let mut wait = if tcp { timeout } else { Duration::from_millis(200) };
    while !awaited.is_over() {
        let left = deadline - Instant::now();
        ensure!(!left.is_zero(), "no reply from {to}; it answers only its controllers' hosts");
        let Some(answer) = link.receive(wait.min(left)).with_context(|| format!("no reply from {to}"))?
        else {
            wait *= 2;
            if !tcp {
                link.send(&bytes)?;
            }
            continue;
        };
        let answer = decode(answer).context("the answer is not H.248")?;
        if awaited.take(&answer) {
            stdout().write_all(&Encoding::Text.encode(&answer)?)?;
        }
        let confirmations: Vec<_> = replies(&answer)
            .filter_map(|reply| Some(Transaction::SegmentAck(reply.id, reply.segment?)))
            .collect();
        if let Some(sent) = sent.as_ref().filter(|_| !confirmations.is_empty()) {
            link.send(&encoding.encode(&Message::new(answer.version, sent.mid.clone(), confirmations))?)?;
        }
    }
    awaited.first_error.map_or(Ok(()), |error| Err(error.into()))
}
