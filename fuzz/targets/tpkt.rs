//! A stream gives the messages that its headers mark out, however it is cut into segments.
#![no_main]

use std::sync::LazyLock;

use tokio::io::AsyncWriteExt;
use tokio::runtime::{Builder, Runtime};

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&segment, stream)) = input.split_first() else { return };
    let (mut near, mut far) = tokio::io::duplex(1 + usize::from(segment));
    // Each drops its end when it is done.
    let send = async move { far.write_all(stream).await };
    let receive = async move {
        let mut rest = stream;
        loop {
            while let [3, _, 0, 4, after @ ..] = rest {
                rest = after;
            }
            let expected = match *rest {
                [] => Some(None),
                [3, _, high, low, ..] => rest.get(4..u16::from_be_bytes([high, low]).into()).map(Some),
                _ => None,
            };
            assert_eq!(mrfp_link::read_tpkt(&mut near).await.as_ref().ok().map(Option::as_deref), expected);
            let Some(Some(message)) = expected else { return };
            rest = &rest[4 + message.len()..];
        }
    };
    let _ = RUNTIME.block_on(async { tokio::join!(send, receive) });
});
