//! All other formats, by `symphonia`. It reads Ogg Opus but has no decoder for it, so that is ours.

use std::io::ErrorKind;

use mrfp_codecs::{Decoder, Frames, OPUS};
use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::codecs::audio::well_known::CODEC_ID_OPUS;
use symphonia::core::errors::Error as MediaError;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::packet::Packet;

use super::Source;
use super::bytes::Bytes;
use crate::{Error, unreadable};

/// Editors leave a broken packet or two where they cut.
const TOLERATED_PACKETS: u8 = 4;

/// Float files may go far past full scale, and are clipped once resampled. More than this could overflow the resampler.
const LARGEST_SAMPLE: f32 = 1e6;

/// Appends the mean of each instant's samples.
pub(super) fn mix_down(interleaved: &[f32], channels: usize, sound: &mut Vec<f32>) {
    let means =
        interleaved.chunks_exact(channels).map(|instant| instant.iter().sum::<f32>() / channels as f32);
    let bounded = |mean: f32| if mean.is_nan() { 0.0 } else { mean.clamp(-LARGEST_SAMPLE, LARGEST_SAMPLE) };
    sound.extend(means.map(bounded));
}

enum Decoding {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<dyn Decoder>),
}

pub(super) struct General {
    reader: Box<dyn FormatReader>,
    decoding: Decoding,
    track: u32,
    rate: u32,
    /// The samples in one unit of the track's time.
    scale: f64,
    /// Read while skipping, and not skipped.
    pending: Option<Packet>,
    bad_packets: u8,
}

impl General {
    pub(super) fn open(bytes: Bytes) -> Result<Self, Error> {
        let stream = MediaSourceStream::new(Box::new(bytes), Default::default());
        let probed = symphonia::default::get_probe().probe(
            &Hint::new(),
            stream,
            Default::default(),
            Default::default(),
        );
        let reader = probed.map_err(|error| match error {
            MediaError::Unsupported(what) if what.contains("probe") => unreadable("it is in no known format"),
            other => unreadable(other),
        })?;
        let (track, decoding, rate, scale) = Self::prepare(&*reader)?;
        Ok(Self { track, reader, decoding, rate, scale, pending: None, bad_packets: 0 })
    }

    /// The default track, with its decoder, rate and scale.
    fn prepare(reader: &dyn FormatReader) -> Result<(u32, Decoding, u32, f64), Error> {
        let track = reader.default_track(TrackType::Audio).ok_or_else(|| unreadable("it holds no sound"))?;
        let unsupported = || unreadable("its codec is not supported");
        let parameters = track.codec_params.as_ref().and_then(|each| each.audio()).ok_or_else(unsupported)?;
        let (decoding, rate) = if parameters.codec == CODEC_ID_OPUS {
            if parameters.channels.as_ref().is_some_and(|channels| channels.count() > 2) {
                return Err(unreadable("Opus is supported with up to two channels"));
            }
            (Decoding::Opus(OPUS.codec("").map_err(unreadable)?.decoder()), OPUS.pcm_rate)
        } else {
            let decoder = symphonia::default::get_codecs()
                .make_audio_decoder(parameters, &Default::default())
                .map_err(unreadable)?;
            let rate = decoder.codec_params().sample_rate.unwrap_or(0);
            (Decoding::Symphonia(decoder), rate)
        };
        let scale = track
            .time_base
            .map_or(1.0, |base| f64::from(rate) * f64::from(base.numer.get()) / f64::from(base.denom.get()));
        Ok((track.id, decoding, rate, scale))
    }

    fn next_packet(&mut self) -> Result<Option<Packet>, Error> {
        while self.pending.as_ref().is_none_or(|packet| packet.track_id != self.track) {
            self.pending = match self.reader.next_packet() {
                Ok(None) => return Ok(None),
                // A file that is cut short plays as far as it goes.
                Err(MediaError::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    return Ok(None);
                }
                // The next link of a chained Ogg file.
                Err(MediaError::ResetRequired) => {
                    let rate;
                    (self.track, self.decoding, rate, self.scale) = Self::prepare(&*self.reader)?;
                    if rate != self.rate {
                        return Err(unreadable("its parts have different rates"));
                    }
                    None
                }
                packet => packet.map_err(unreadable)?,
            };
        }
        Ok(self.pending.take())
    }

    fn samples(&self, units: u64) -> u64 {
        (units as f64 * self.scale).round() as u64
    }

    fn decode(&mut self, packet: &Packet, sound: &mut Vec<f32>) -> Result<(), Error> {
        let trims = [packet.trim_start, packet.trim_end].map(|trim| self.samples(trim.get()) as usize);
        match &mut self.decoding {
            Decoding::Symphonia(decoder) => {
                let (decoded, mut block) = (decoder.decode(packet).map_err(unreadable)?, Vec::<f32>::new());
                decoded.copy_to_vec_interleaved(&mut block);
                mix_down(&block, decoded.spec().channels().count().max(1), sound);
            }
            Decoding::Opus(decoder) => {
                let (mut frames, mut pcm) = (Frames::default(), Vec::new());
                OPUS.codec("").map_err(unreadable)?.unpack(&packet.data, &mut frames).map_err(unreadable)?;
                frames.iter().for_each(|frame| decoder.decode(frame, &mut pcm));
                pcm.truncate(pcm.len().saturating_sub(trims[1]));
                sound.extend(pcm.iter().skip(trims[0]).map(|&sample| f32::from(sample) / 32_768.0));
            }
        }
        Ok(())
    }
}

impl Source for General {
    fn rate(&self) -> u32 {
        self.rate
    }

    fn read(&mut self, sound: &mut Vec<f32>) -> Result<bool, Error> {
        let Some(packet) = self.next_packet()? else { return Ok(false) };
        if let Err(error) = self.decode(&packet, sound) {
            self.bad_packets += 1;
            if self.bad_packets > TOLERATED_PACKETS {
                return Err(error);
            }
        }
        Ok(true)
    }

    fn skip(&mut self, samples: u64) -> Result<u64, Error> {
        let mut units = 0_u64;
        while let Some(packet) = self.next_packet()? {
            if samples == 0 || self.samples(units.saturating_add(packet.dur.get())) > samples {
                self.pending = Some(packet);
                break;
            }
            units += packet.dur.get();
        }
        Ok(self.samples(units))
    }

    fn describe(&self) -> String {
        match &self.decoding {
            Decoding::Symphonia(decoder) => decoder.codec_info().short_name.to_uppercase(),
            Decoding::Opus(_) => "Opus".into(),
        }
    }
}
