//! The SDP that a stream's offers were read from, which the journal needs.

use std::sync::Arc;

/// Local, Remote, and the Remote whose formats a hold has kept. They share one allocation, and so do the copies that
/// each revision makes of a stream.
#[derive(Clone, Default)]
pub(super) struct Asked {
    joined: Arc<str>,
    lengths: [Option<u32>; 3],
}

impl Asked {
    pub(super) fn new(texts: [Option<&str>; 3]) -> Self {
        let lengths = texts.map(|text| text.map(|text| text.len() as u32));
        Self { joined: texts.map(Option::unwrap_or_default).concat().into(), lengths }
    }

    pub(super) fn texts(&self) -> [Option<&str>; 3] {
        let mut rest = &*self.joined;
        self.lengths.map(|length| {
            let text;
            (text, rest) = rest.split_at(length? as usize);
            Some(text)
        })
    }
}
