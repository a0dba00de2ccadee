//! Playing faster or slower at the same pitch, by overlapping pieces where their waveforms agree.

/// 20 ms at 16 kHz.
const FRAME: usize = 320;
/// How far a piece may be moved, either way: half the period of a deep voice.
const SEARCH: usize = 112;

/// How well `candidate` matches `wanted`, whatever its loudness.
pub(crate) fn likeness(wanted: &[i16], candidate: &[i16]) -> f32 {
    let dot = |one: &[i16], other: &[i16]| -> f32 {
        one.iter().zip(other).map(|(&a, &b)| i64::from(a) * i64::from(b)).sum::<i64>() as f32
    };
    dot(wanted, candidate) / (dot(candidate, candidate) + 1.0).sqrt()
}

/// Changes the speed of one stream at 16 kHz.
pub struct Stretcher {
    input: Vec<i16>,
    /// Where in `input` the next piece would begin, were it not moved.
    next: usize,
    /// What follows the last piece.
    tail: [i16; FRAME / 2],
}

impl Default for Stretcher {
    fn default() -> Self {
        let mut input = Vec::with_capacity(8 * FRAME);
        input.resize(SEARCH, 0);
        Self { input, next: SEARCH, tail: [0; FRAME / 2] }
    }
}

impl Stretcher {
    /// Whether more must be pushed before the next pull.
    pub fn is_hungry(&self) -> bool {
        self.input.len() < self.next + SEARCH + FRAME + self.tail.len()
    }

    pub fn push(&mut self, pcm: &[i16]) {
        self.input.extend_from_slice(pcm);
    }

    /// Gives 20 ms, and moves on by `speed` times as much.
    pub fn pull(&mut self, speed: f32, pcm: &mut [i16; FRAME]) {
        let overlap = self.tail.len();
        self.input.resize(self.input.len().max(self.next + SEARCH + FRAME + overlap), 0);
        let fit = |start: usize| (likeness(&self.tail, &self.input[start..][..overlap]), start);
        let best =
            (self.next - SEARCH..=self.next + SEARCH).step_by(2).map(fit).max_by(|a, b| a.0.total_cmp(&b.0));
        let piece = &self.input[best.map_or(self.next, |(_, start)| start)..];
        pcm.copy_from_slice(&piece[..FRAME]);
        for (at, (sample, &old)) in pcm.iter_mut().zip(&self.tail).enumerate() {
            let sum = i32::from(*sample) * at as i32 + i32::from(old) * (overlap - at) as i32;
            *sample = (sum / overlap as i32) as i16;
        }
        self.tail.copy_from_slice(&piece[FRAME..][..overlap]);
        self.next += (speed * FRAME as f32) as usize;
        self.next -= self.input.drain(..self.input.len().min(self.next - SEARCH)).len();
    }
}
