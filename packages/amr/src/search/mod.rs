//! Analysis by synthesis: the encoder tries excitations through the decoder's filter, and weighs the error as the
//! ear would. Both bands share it; `N` is the length of a subframe and `M` the order of the predictor.

mod closed_loop;
mod gains;
mod open_loop;
mod pulses;

pub(crate) use closed_loop::best_lag;
pub(crate) use gains::{GainProblem, Match, PitchLimit, best_gains};
pub(crate) use open_loop::PitchTracker;
pub(crate) use pulses::{best_pulses, filtered};

use crate::dsp::{Filter, Memory, Recursion, Response, mix, whiten};
use crate::pitch::Excitation;
use crate::simd::Lanes;

/// One subframe of speech, and its filters. The weighting has `P` poles.
pub(crate) struct Subframe<'a, const N: usize, const M: usize, const P: usize> {
    synthesis: Recursion<M>,
    weighting: &'a Filter<M, P>,
    /// The excitation that would give the speech exactly.
    pub(crate) residual: [f32; N],
    pub(crate) response: Response<N>,
}

impl<'a, const N: usize, const M: usize, const P: usize> Subframe<'a, N, M, P> {
    /// `speech` begins with the `M` samples before the subframe.
    pub(crate) fn new<V: Lanes>(speech: &[f32], quantised: &[f32; M], weighting: &'a Filter<M, P>) -> Self {
        let (synthesis, mut impulse) = (Recursion::new::<V>(quantised), [0.0; N]);
        impulse[0] = 1.0;
        impulse[1..=M].copy_from_slice(&weighting.zeros);
        let response =
            weighting.poles.run::<V, N>(&mut [0.0; P], &synthesis.run::<V, N>(&mut [0.0; M], &impulse));
        Self {
            synthesis,
            weighting,
            residual: whiten::<V, N, M>(quantised, speech),
            response: Response::new::<V>(&response),
        }
    }

    /// From an error in the excitation to the weighted error in the speech.
    fn weigh<V: Lanes>(&self, memory: &mut Memory<M, P>, error: &[f32; N]) -> [f32; N] {
        let error = self.synthesis.run::<V, N>(&mut memory.inputs.clone(), error);
        self.weighting.run::<V, N>(memory, &error)
    }
}

/// What the encoder knows of its decoder.
#[derive(Clone)]
pub(crate) struct Mirror<const N: usize, const M: usize, const P: usize, const LENGTH: usize> {
    pub(crate) excitation: Excitation<N, LENGTH>,
    error: Memory<M, P>,
}

impl<const N: usize, const M: usize, const P: usize, const LENGTH: usize> Mirror<N, M, P, LENGTH> {
    pub(crate) const EMPTY: Self = Self { excitation: Excitation::EMPTY, error: Memory::EMPTY };

    /// What the excitation should give through the subframe's response.
    pub(crate) fn target<V: Lanes>(&mut self, subframe: &Subframe<'_, N, M, P>) -> [f32; N] {
        // For short lags, the search takes the residual for the excitation to come.
        self.excitation.0[Excitation::<N, LENGTH>::NOW..][..N].copy_from_slice(&subframe.residual);
        subframe.weigh::<V>(&mut self.error.clone(), &subframe.residual)
    }

    pub(crate) fn excite<V: Lanes>(&mut self, subframe: &Subframe<'_, N, M, P>, excitation: [f32; N]) {
        subframe
            .weigh::<V>(&mut self.error, &mix::<V, N, 2>([(1.0, &subframe.residual), (-1.0, &excitation)]));
        self.excitation.push::<V>(excitation);
    }
}
