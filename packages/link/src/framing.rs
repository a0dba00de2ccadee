//! Where one message ends and the next begins on a connection.

use std::io::{self, ErrorKind, IoSliceMut};
use std::time::Duration;

use mrfp_h248::MAX_MESSAGE_SIZE;
use rustix::net::{RecvAncillaryBuffer, RecvFlags, ReturnFlags, recvmsg};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, Interest};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::time::timeout;

const TPKT_VERSION: u8 = 3;
const TPKT_HEADER: usize = 4;
/// A message that has begun must be whole after this long.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub(crate) enum Framing {
    /// RFC 1006: a version, a zero, and a length that counts these four octets too.
    Tpkt,
    /// The transport keeps messages apart by itself.
    Records,
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause)
}

impl Framing {
    /// `None` when the peer has closed. After an error nothing more can be read.
    pub(crate) async fn read(self, reader: &mut ReadHalf<'_>) -> io::Result<Option<Vec<u8>>> {
        match self {
            Self::Tpkt => read_tpkt(reader).await,
            Self::Records => read_record(reader).await,
        }
    }

    pub(crate) async fn write(self, writer: &mut WriteHalf<'_>, message: &[u8]) -> io::Result<()> {
        match self {
            Self::Tpkt => {
                let length = u16::try_from(TPKT_HEADER + message.len())
                    .map_err(|_| invalid("a message is too long for TPKT"))?;
                writer.write_all(&[&[TPKT_VERSION, 0][..], &length.to_be_bytes(), message].concat()).await
            }
            // SCTP takes a message whole or not at all.
            Self::Records => writer.write_all(message).await,
        }
    }
}

/// The next message of a stream in TPKT, or `None` at its end. It needs a runtime with a clock.
pub async fn read_tpkt(reader: &mut (impl AsyncRead + Unpin)) -> io::Result<Option<Vec<u8>>> {
    loop {
        let mut header = [0; TPKT_HEADER];
        let begun = reader.read(&mut header).await?;
        if begun == 0 {
            return Ok(None);
        }
        let rest = async {
            reader.read_exact(&mut header[begun..]).await?;
            let length = usize::from(u16::from_be_bytes([header[2], header[3]])).checked_sub(TPKT_HEADER);
            let mut message = vec![
                0;
                length
                    .filter(|_| header[0] == TPKT_VERSION)
                    .ok_or_else(|| invalid("the data is not TPKT"))?
            ];
            reader.read_exact(&mut message).await.map(|_| message)
        };
        let message = timeout(PATIENCE, rest).await??;
        // An empty packet only keeps the connection alive.
        if !message.is_empty() {
            return Ok(Some(message));
        }
    }
}

async fn read_record(reader: &mut ReadHalf<'_>) -> io::Result<Option<Vec<u8>>> {
    let (socket, mut message) = (reader.as_ref(), Vec::new());
    loop {
        // An association that is aborted or times out shows only as an error, and never as readable.
        let failure = socket
            .async_io(Interest::ERROR, || Err(socket.take_error()?.unwrap_or(ErrorKind::WouldBlock.into())));
        let receive = socket.async_io(Interest::READABLE, || {
            let mut piece = [0; 8192];
            let buffers = &mut [IoSliceMut::new(&mut piece)];
            let received = recvmsg(socket, buffers, &mut RecvAncillaryBuffer::default(), RecvFlags::empty())?;
            message.extend_from_slice(&piece[..received.bytes]);
            Ok(received)
        });
        let received = tokio::select! {
            biased;
            received = receive => received,
            error = failure => error,
        };
        match received? {
            received if received.bytes == 0 => return Ok(None),
            _ if message.len() > MAX_MESSAGE_SIZE => {
                return Err(invalid("a message is longer than 65535 bytes"));
            }
            received if received.flags.contains(ReturnFlags::EOR) => return Ok(Some(message)),
            _ => {}
        }
    }
}
