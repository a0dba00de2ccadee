//! What a hook's command sends: a line of JSON, and then as many bytes as that says.

use std::io::{self, BufRead, Read};

use serde::Deserialize;

use super::{Error, Hypothesis, MAX_ANSWER_BYTES, failed};

const MAX_LINE_BYTES: u64 = 64 << 10;

#[derive(Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    #[serde(default)]
    pub ready: bool,
    #[serde(default)]
    pub bytes: u64,
    pub error: Option<String>,
    pub results: Option<Vec<Hypothesis>>,
}

impl Answer {
    /// With the bytes that follow it. After an error nothing more can be read.
    pub fn read(reader: &mut impl BufRead) -> Result<(Self, Vec<u8>), Error> {
        let mut line = Vec::new();
        if reader.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? == 0 {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        let answer: Self = serde_json::from_slice(&line)
            .map_err(|error| failed(format_args!("its answer is not a line of the protocol: {error}")))?;
        if answer.bytes > MAX_ANSWER_BYTES {
            return Err(failed("its answer is larger than 16 MiB"));
        }
        let mut body = vec![0; answer.bytes as usize];
        reader.read_exact(&mut body)?;
        Ok((answer, body))
    }
}
