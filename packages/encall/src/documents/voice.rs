//! A voice message: AMR in the file format of RFC 4867 (2.5.4).

use std::time::Duration;

use mrfp_codecs::{AMR, Frames, amr_storage};

use crate::refusal::{Outcome, Refusal, require};

pub(crate) const TYPE: &str = "audio/amr";
const FRAME: Duration = Duration::from_millis(20);
const LONGEST: Duration = Duration::from_secs(600);

pub(crate) fn is_amr(start: &[u8]) -> bool {
    amr_storage::recognise(start).is_some()
}

fn checked(frames: usize) -> Outcome<Duration> {
    let length = FRAME * frames as u32;
    let cause =
        format_args!("an audio message lasts at most ten minutes, and this lasts {} s", length.as_secs_f32());
    require(length <= LONGEST, 413, cause).map(|()| length)
}

/// Of AMR or AMR-WB. One that is too long is refused.
pub(crate) fn length(file: &[u8]) -> Outcome<Duration> {
    let encoding = amr_storage::recognise(file).ok_or_else(|| Refusal::new(415, "it is not AMR"))?;
    let (mut at, mut frames) = (amr_storage::magic(encoding).len(), 0);
    while let Some(&header) = file.get(at) {
        (at, frames) = (at + 1 + amr_storage::length(encoding, header), frames + 1);
    }
    checked(frames)
}

/// From a file of sound in any format, at 12.2 kbit/s. One that is AMR stays as it is.
pub(crate) fn encode(file: Vec<u8>) -> Outcome<Vec<u8>> {
    if file.starts_with(amr_storage::magic(&AMR)) {
        return length(&file).map(|_| file);
    }
    let clip = mrfp_library::clip_from_bytes(file).map_err(|error| Refusal::new(415, error))?;
    checked(clip.frames())?;
    let codec = AMR.codec("").map_err(|error| Refusal::new(500, error))?;
    let (mut encoder, mut bytes) = (codec.encoder(false), amr_storage::magic(&AMR).to_vec());
    for index in 0..clip.frames() {
        let mut frames = Frames::default();
        encoder.encode(clip.frame(index, AMR.pcm_rate), codec.modes().highest(), &mut frames);
        frames.iter().for_each(|frame| amr_storage::write(&AMR, frame, &mut bytes));
    }
    Ok(bytes)
}
