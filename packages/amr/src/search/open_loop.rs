//! A first guess at the pitch, from the weighted speech at half its rate.

use crate::dsp::{continued, correlate, energy, part};
use crate::simd::{Lanes, simd, tag_of};

const SMOOTHING: [f32; 5] = [0.13, 0.23, 0.28, 0.23, 0.13];
const MIDDLE: usize = 128;
/// A correlation above this is a voice, whose pitch is likely to go on.
const VOICED: f32 = 0.6;

/// Falls from 1 in the middle to about two thirds.
static NEARNESS: [f32; 2 * MIDDLE] = {
    let mut weights = [0.0; _];
    crate::tabulate!(at < 2 * MIDDLE, weights[at] = 0.6 + 0.4 / (1.0 + at.abs_diff(MIDDLE) as f32 / 25.0));
    weights
};

/// Looks at the `LAGS` longest lags that fit before a frame of twice `HALF` samples, all at half the rate.
#[derive(Clone)]
pub(crate) struct PitchTracker<const HALF: usize, const LAGS: usize, const LENGTH: usize> {
    signal: [f32; LENGTH],
    past: [f32; 4],
    /// Counted from the longest lag.
    last_voiced: Option<usize>,
    pub(crate) voicing: f32,
}

impl<const HALF: usize, const LAGS: usize, const LENGTH: usize> PitchTracker<HALF, LAGS, LENGTH> {
    pub(crate) const NEW: Self = Self { signal: [0.0; _], past: [0.0; _], last_voiced: None, voicing: 0.0 };
    const LONGEST: usize = LENGTH - 2 * HALF;

    /// Takes the subframes of a frame in turn.
    pub(crate) fn listen<V: Lanes>(&mut self, subframe: usize, weighted: &[f32; HALF]) {
        if subframe == 0 {
            self.signal.copy_within(2 * HALF.., 0);
        }
        let smooth = correlate::<V, HALF>(&SMOOTHING, &continued(&mut self.past, weighted));
        let places = &mut self.signal[Self::LONGEST + subframe * HALF / 2..];
        places.iter_mut().zip(smooth.as_chunks::<2>().0).for_each(|(place, pair)| *place = pair[0]);
    }

    /// The lag in each half of the frame, at the full rate.
    pub(crate) fn lags<V: Lanes>(&mut self, has_one_lag: bool) -> [usize; 2] {
        let half = |start: usize| {
            correlate::<V, LAGS>(part::<HALF>(&self.signal, Self::LONGEST + start), &self.signal[start..])
        };
        let halves = [half(0), half(HALF)];
        if has_one_lag {
            let whole = std::array::from_fn(|at| halves[0][at] + halves[1][at]);
            [self.choose::<V>(&whole, &halves[1], HALF); 2]
        } else {
            [0, 1].map(|half| self.choose::<V>(&halves[half], &halves[half], half * HALF))
        }
    }

    /// Short lags are preferred to their multiples. `own` are the correlations of the half that begins at `start`.
    fn choose<V: Lanes>(&mut self, correlations: &[f32; LAGS], own: &[f32; LAGS], start: usize) -> usize {
        let best = simd!(V, {
            let mut best = V::splat(f32::MIN);
            for block in 0..LAGS / 8 {
                let mut score =
                    V::load(&correlations[8 * block..]) * V::load(&NEARNESS[MIDDLE + 1 - LAGS + 8 * block..]);
                if let Some(last) = self.last_voiced {
                    score = score * V::load(&NEARNESS[MIDDLE - last + 8 * block..]);
                }
                best = score.tagged(block).max(best);
            }
            tag_of(best.greatest()).min(LAGS - 1)
        });
        let [now, then] = [Self::LONGEST, best].map(|at| energy::<V, HALF>(part(&self.signal, start + at)));
        self.voicing = own[best] / (now * then + 1.0).sqrt();
        self.last_voiced = (self.voicing > VOICED).then_some(best);
        2 * (Self::LONGEST - best)
    }
}
