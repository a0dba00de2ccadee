//! Gains for frames that are lost, after the example of TS 26.091 and 26.191.

use crate::dsp::shift_in;
use crate::gain::Gains;

/// What is left of each gain after a subframe, by the number of frames that have been lost.
pub(crate) type Fading = [Gains; 6];

pub(crate) const fn fading(pitch: [f32; 6], code: [f32; 6]) -> Fading {
    let mut fading = [Gains { pitch: 0.0, code: 0.0 }; 6];
    crate::tabulate!(at < 6, fading[at] = Gains { pitch: pitch[at], code: code[at] });
    fading
}

/// The gain of the code counts as its root mean square here.
#[derive(Clone)]
pub(crate) struct Concealer {
    pitch_gains: [f32; 5],
    code_gains: [f32; 5],
    last_good: Gains,
    losses: usize,
    is_recovering: bool,
}

fn median(mut values: [f32; 5]) -> f32 {
    values.sort_unstable_by(f32::total_cmp);
    values[2]
}

impl Concealer {
    pub(crate) const NEW: Self = Self {
        pitch_gains: [0.0; 5],
        code_gains: [0.0; 5],
        last_good: Gains { pitch: 0.0, code: 0.0 },
        losses: 0,
        is_recovering: false,
    };

    pub(crate) fn begin_frame(&mut self, is_lost: bool) {
        self.is_recovering = self.losses > 0 && !is_lost;
        self.losses = if is_lost { self.losses.saturating_add(1) } else { 0 };
    }

    /// The last gains that were received, if the frame before this one was lost.
    pub(crate) fn before_loss(&self) -> Option<Gains> {
        self.is_recovering.then_some(self.last_good)
    }

    pub(crate) fn received(&mut self, gains: Gains) {
        self.last_good = gains;
        self.remember(gains);
    }

    fn remember(&mut self, gains: Gains) {
        shift_in(&mut self.pitch_gains, gains.pitch.min(1.0));
        shift_in(&mut self.code_gains, gains.code);
    }

    pub(crate) fn guess(&mut self, fading: &Fading) -> Gains {
        let left = fading[self.losses.clamp(1, 6) - 1];
        let guess = |history: [f32; 5], left: f32| {
            Some(median(history).min(history[4]) * left).filter(|&gain| gain > 1e-3).unwrap_or(0.0)
        };
        let gains =
            Gains { pitch: guess(self.pitch_gains, left.pitch), code: guess(self.code_gains, left.code) };
        self.remember(gains);
        gains
    }
}
