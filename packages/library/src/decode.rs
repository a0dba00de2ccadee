//! From a file's bytes to a clip.

use std::fmt::Display;
use std::io::ErrorKind;
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};

use mrfp_codecs::Clip;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler};
use symphonia::core::errors::Error as MediaError;
use symphonia::core::formats::TrackType;
use symphonia::core::formats::probe::Hint;
use symphonia::core::io::{MediaSource, MediaSourceStream};

use crate::Error;

/// The whole sound is kept in memory.
const MAX_SECONDS: usize = 600;
const RATES: RangeInclusive<u32> = 4000..=192_000;

fn unreadable(cause: impl Display) -> Error {
    Error::Unreadable(cause.to_string())
}

pub(crate) fn clip(source: Box<dyn MediaSource>) -> Result<Clip, Error> {
    // The readers assert on some impossible headers.
    let read = catch_unwind(AssertUnwindSafe(|| mono(source)));
    let (sound, rate) = read.unwrap_or_else(|_| Err(unreadable("its header is damaged")))?;
    Ok(Clip::new(resample(&sound, rate, 8000)?, resample(&sound, rate, 16_000)?))
}

/// The mean of all channels, and its sample rate.
fn mono(source: Box<dyn MediaSource>) -> Result<(Vec<f32>, u32), Error> {
    let stream = MediaSourceStream::new(source, Default::default());
    let probed =
        symphonia::default::get_probe().probe(&Hint::new(), stream, Default::default(), Default::default());
    let mut reader = probed.map_err(unreadable)?;
    let track = reader.default_track(TrackType::Audio).and_then(|track| track.codec_params.as_ref()?.audio());
    let parameters = track.ok_or_else(|| unreadable("it holds no sound"))?;
    let rate = parameters.sample_rate.filter(|rate| RATES.contains(rate));
    let rate = rate.ok_or_else(|| unreadable("its sample rate is not between 4 and 192 kHz"))?;
    let mut decoder = symphonia::default::get_codecs()
        .make_audio_decoder(parameters, &Default::default())
        .map_err(unreadable)?;

    let (mut sound, mut block) = (Vec::new(), Vec::<f32>::new());
    loop {
        let packet = match reader.next_packet() {
            Ok(Some(packet)) => packet,
            Ok(None) => break,
            // A writer that streams cannot go back to put the true length in the header.
            Err(MediaError::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => break,
            Err(error) => return Err(unreadable(error)),
        };
        let decoded = decoder.decode(&packet).map_err(unreadable)?;
        let channels = decoded.spec().channels().count().max(1);
        decoded.copy_to_vec_interleaved(&mut block);
        sound.extend(
            block.chunks_exact(channels).map(|instant| instant.iter().sum::<f32>() / channels as f32),
        );
        if sound.len() > MAX_SECONDS * rate as usize {
            return Err(unreadable("it is longer than 10 minutes"));
        }
    }
    if sound.is_empty() { Err(unreadable("it holds no sound")) } else { Ok((sound, rate)) }
}

fn resample(sound: &[f32], from: u32, to: u32) -> Result<Vec<i16>, Error> {
    let quantise = |sound: &[f32]| sound.iter().map(|sample| (sample * 32_768.0).round() as i16).collect();
    if from == to {
        return Ok(quantise(sound));
    }
    let mut resampler =
        Fft::<f32>::new(from as usize, to as usize, 1024, 1, FixedSync::Input).map_err(unreadable)?;
    let input = InterleavedSlice::new(sound, 1, sound.len()).map_err(unreadable)?;
    Ok(quantise(&resampler.process_all(&input, sound.len(), None).map_err(unreadable)?.take_data()))
}
