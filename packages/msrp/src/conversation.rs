//! An end of a session that sends and receives whole messages.

use std::io;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::{mpsc, oneshot, watch};

use crate::assembly::{Assembly, Message};
use crate::frame::{Flag, Head, new_ident};
use crate::parcel::{Parcel, Receipt, Verdict};
use crate::{CHUNK_BYTES, Note, Setup, Terms, Uri, run};

/// So 8 MiB may wait to be sent.
const QUEUED_CHUNKS: usize = 4096;

/// Dropping it ends the session.
pub struct Conversation {
    uri: Uri,
    port: u16,
    setup: watch::Sender<Setup>,
    mailbox: mpsc::Sender<Parcel>,
    inbox: mpsc::Receiver<Parcel>,
    is_lost: watch::Receiver<bool>,
    assembly: Assembly,
}

impl Conversation {
    pub fn open(host: IpAddr) -> io::Result<Self> {
        let listener = TcpListener::bind((host, 0))?;
        listener.set_nonblocking(true)?;
        let (address, (mailbox, queue), (outlet, inbox)) =
            (listener.local_addr()?, mpsc::channel(QUEUED_CHUNKS), mpsc::channel(32));
        let (setup, setups) =
            watch::channel(Setup { terms: None, outlet: Some(outlet), passes_messages: true });
        let (loss, is_lost) = watch::channel(false);
        tokio::spawn(run(listener, setups, queue, move |note| {
            _ = matches!(note, Note::Lost(_)).then(|| loss.send(true))
        }));
        let uri = Uri::new(address, &Uri::new_session());
        Ok(Self { uri, port: address.port(), setup, mailbox, inbox, is_lost, assembly: Assembly::default() })
    }

    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Messages are held whole, so our description should have `a=max-size`.
    pub fn agree(&self, terms: Terms) {
        self.setup.send_modify(|setup| setup.terms = Some(terms));
    }

    /// Messages go in the order of these calls, with failure reports and no success reports.
    pub fn send(&self, kind: &str, body: &[u8]) -> impl Future<Output = Verdict> + use<> {
        let head = Head::request("SEND").with("Message-ID", &new_ident()).with("Success-Report", "no");
        let (head, (tell, told)) = (Arc::new(head.with("Content-Type", kind)), oneshot::channel());
        let (whole, since) = (Receipt::new(move |verdict| drop(tell.send(verdict))), Instant::now());
        let starts = (0..body.len().max(1)).step_by(CHUNK_BYTES);
        match self.mailbox.try_reserve_many(starts.len()) {
            Ok(places) => {
                for (place, start) in places.zip(starts) {
                    let end = body.len().min(start + CHUNK_BYTES);
                    place.send(Parcel {
                        head: Arc::clone(&head),
                        range: (start as u64 + 1, Some(body.len() as u64)),
                        body: Some(body[start..end].into()),
                        flag: if end == body.len() { Flag::Last } else { Flag::More },
                        receipt: whole.share(),
                        since,
                    });
                }
                whole.settle(Verdict::ok());
            }
            Err(_) => whole.settle(Verdict::new(413, "too much waits to be sent")),
        }
        async { told.await.unwrap_or_else(|_| Verdict::cut_off()) }
    }

    /// It must be met with [`Self::answer`]. An error is a lost connection or a failure report, after which the session
    /// has failed (7.3.2). Nothing is lost if this is cancelled.
    pub async fn next(&mut self) -> Result<Message, Verdict> {
        loop {
            let parcel = tokio::select! {
                biased;
                Some(parcel) = self.inbox.recv() => parcel,
                _ = self.is_lost.wait_for(|is_lost| *is_lost) => return Err(Verdict::cut_off()),
            };
            if parcel.is_report() {
                let status =
                    parcel.head.field("Status").and_then(|it| it.strip_prefix("000 ")?.split_at_checked(3));
                match status
                    .and_then(|(code, comment)| Some(Verdict::new(code.parse().ok()?, comment.trim())))
                {
                    Some(Verdict(200, _)) | None => {}
                    Some(failure) => return Err(failure),
                }
            } else if let Some(message) = self.assembly.add(parcel) {
                return Ok(message);
            }
        }
    }

    /// With a success report, if that was asked for (7.1.3).
    pub fn answer(&self, Message { head, body, receipt, .. }: Message, verdict: Verdict) {
        let is_reported = verdict.0 == 200 && head.says("Success-Report", "yes");
        receipt.settle(verdict);
        if is_reported {
            let report =
                Head::request("REPORT").with("Message-ID", head.field("Message-ID").unwrap_or_default());
            let report =
                report.with("Byte-Range", &format!("1-{0}/{0}", body.len())).with("Status", "000 200 OK");
            let _ = self.mailbox.try_send(Parcel::report(Arc::new(report), Instant::now()));
        }
    }
}
