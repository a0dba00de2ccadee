//! Resampling a file piece by piece, with no delay and no change in length.

use std::collections::VecDeque;

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler, WindowFunction};

use crate::{Error, unreadable};

/// At the lower of the two rates. Fewer would dull the top of the band.
const FILTER_TAPS: u32 = 512;

pub(super) struct Converter {
    /// `None` if the two rates are the same.
    resampler: Option<Fft<f32>>,
    rates: (u64, u64),
    input: Vec<f32>,
    block: Vec<f32>,
    output: VecDeque<i16>,
    /// The samples given, and made, in all.
    counts: (u64, u64),
    delay: u64,
    /// The output that is not wanted, from the start.
    unwanted: u64,
}

fn common_divisor(one: u32, other: u32) -> u32 {
    if other == 0 { one } else { common_divisor(other, one % other) }
}

impl Converter {
    /// The first `unwanted` samples of the result are dropped.
    pub(super) fn new(from: u32, to: u32, unwanted: usize) -> Result<Self, Error> {
        // With blocks of even lengths at both rates, the delay is a whole number of samples.
        let length =
            (FILTER_TAPS * from.div_ceil(to)).next_multiple_of(2 * from / common_divisor(from, to)) as usize;
        let (window, fixed) = (WindowFunction::BlackmanHarris2, FixedSync::Input);
        let make = || {
            Fft::<f32>::new_custom(from as usize, to as usize, length, 1, 1, window, fixed)
                .map_err(unreadable)
        };
        let resampler = (from != to).then(make).transpose()?;
        let (delay, block) =
            resampler.as_ref().map_or((0, 0), |each| (each.output_delay(), each.output_frames_max()));
        Ok(Self {
            resampler,
            rates: (from.into(), to.into()),
            input: Vec::new(),
            block: vec![0.0; block],
            output: VecDeque::new(),
            counts: (0, 0),
            delay: delay as u64,
            unwanted: (delay + unwanted) as u64,
        })
    }

    pub(super) fn push(&mut self, sound: &[f32], is_last: bool) -> Result<(), Error> {
        self.counts.0 += sound.len() as u64;
        let end = self.delay + (self.counts.0 * self.rates.1).div_ceil(self.rates.0);
        let mut put = |made: &mut u64, sound: &[f32]| {
            let wanted = sound.iter().zip(*made..).filter(|(_, at)| (self.unwanted..end).contains(at));
            self.output.extend(wanted.map(|(sample, _)| (sample * 32_768.0).round() as i16));
            *made += sound.len() as u64;
        };
        let Some(resampler) = &mut self.resampler else {
            put(&mut self.counts.1, sound);
            return Ok(());
        };
        self.input.extend_from_slice(sound);
        while self.input.len() >= resampler.input_frames_next() || (is_last && self.counts.1 < end) {
            let (wanted, room) = (resampler.input_frames_next(), self.block.len());
            self.input.resize(self.input.len().max(wanted), 0.0);
            let input = InterleavedSlice::new(&self.input[..wanted], 1, wanted).map_err(unreadable)?;
            let mut output = InterleavedSlice::new_mut(&mut self.block, 1, room).map_err(unreadable)?;
            let (used, made) =
                resampler.process_into_buffer(&input, &mut output, None).map_err(unreadable)?;
            self.input.drain(..used);
            put(&mut self.counts.1, &self.block[..made]);
        }
        Ok(())
    }

    pub(super) fn ready(&self) -> usize {
        self.output.len()
    }

    pub(super) fn take(&mut self, pcm: &mut [i16]) {
        let count = pcm.len().min(self.ready());
        pcm.iter_mut().zip(self.output.drain(..count)).for_each(|(place, sample)| *place = sample);
    }
}
