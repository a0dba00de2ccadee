//! Codes between raw 16-bit sound and the file format of RFC 4867, from standard input to standard output.
//!
//! `amr encode narrow|wide MODE [dtx]`, or `amr decode`.

use std::error::Error;
use std::io::{Read, Write, stdin, stdout};

use mrfp_amr::{Band, Decoder, Encoder};

const MAGICS: [(Band, &[u8]); 2] = [(Band::Narrow, b"#!AMR\n"), (Band::Wide, b"#!AMR-WB\n")];

fn encode(input: &[u8], is_wide: bool, mode: u8, has_dtx: bool) -> Result<Vec<u8>, Box<dyn Error>> {
    let (band, magic) = MAGICS[usize::from(is_wide)];
    let (mut encoder, mut file) = (Encoder::new(band, has_dtx), magic.to_vec());
    let pcm: Vec<_> = input.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes)).collect();
    for pcm in pcm.chunks_exact(band.samples()) {
        let frame = encoder.encode(pcm, mode)?;
        file.push(frame.frame_type() << 3 | 4);
        file.extend(frame.data());
    }
    Ok(file)
}

fn decode(file: &[u8]) -> Result<Vec<u8>, Box<dyn Error>> {
    let found = MAGICS.into_iter().find_map(|(band, magic)| Some((band, file.strip_prefix(magic)?)));
    let (band, mut rest) = found.ok_or("the input is not an AMR file")?;
    let (mut decoder, mut pcm) = (Decoder::new(band), Vec::new());
    while let Some(frame_type) = rest.split_off_first().map(|header| header >> 3 & 15) {
        let length = band.frame_bits().get(usize::from(frame_type)).map_or(0, |bits| bits.div_ceil(8));
        decoder.decode(frame_type, rest.split_off(..length).ok_or("the last frame is cut short")?, &mut pcm);
    }
    Ok(pcm.into_iter().flat_map(i16::to_le_bytes).collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    let (arguments, mut input) = (std::env::args().skip(1).collect::<Vec<_>>(), Vec::new());
    let mut read = || stdin().read_to_end(&mut input).map(|_| std::mem::take(&mut input));
    let output = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["encode", band @ ("narrow" | "wide"), mode, ref rest @ ..] if matches!(rest, [] | ["dtx"]) => {
            encode(&read()?, band == "wide", mode.parse()?, !rest.is_empty())?
        }
        ["decode"] => decode(&read()?)?,
        _ => return Err("usage: amr encode narrow|wide MODE [dtx], or amr decode".into()),
    };
    Ok(stdout().write_all(&output)?)
}
