//! The parameters that every signal has, and what a package makes of a signal.

use std::time::Duration;

use mrfp_engine::Latch;
use mrfp_h248::{ErrorCode, Signal, SignalDirection, SignalKind};

use super::{Arguments, Chore, Dialogue, Punctuation, Sound};
use crate::Outcome;

pub(crate) enum Effect {
    Play(Vec<Sound>),
    Latch(Latch),
    Dialogue(Box<dyn Dialogue>),
    Chore(Chore),
    Punctuation(Punctuation),
}

/// Which media a signal concerns.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Reach {
    pub(crate) sound: bool,
    pub(crate) pictures: bool,
    /// The stream that it names.
    pub(crate) stream: Option<u16>,
}

#[derive(Clone, Copy)]
pub(crate) struct Playback {
    pub(super) reach: Reach,
    kind: Option<SignalKind>,
    /// `None` also stands for a Duration of zero.
    pub(super) duration: Option<Duration>,
    direction: Option<SignalDirection>,
}

impl Playback {
    pub(crate) fn of(signal: &Signal, reach: Reach, unit: Duration) -> Self {
        let duration = signal.duration.filter(|&units| units > 0).map(|units| unit * units.into());
        Self { reach, kind: signal.kind, duration, direction: signal.direction }
    }

    /// The signal's type, given the one that its package defines.
    pub(super) fn kind(self, default: SignalKind) -> Outcome<SignalKind> {
        match (self.kind.unwrap_or(default), default, self.duration) {
            (SignalKind::TimeOut, SignalKind::Brief | SignalKind::OnOff, None) => {
                Err(ErrorCode::MISSING_PARAMETER.because("a signal that is made TimeOut needs a Duration"))
            }
            (kind, ..) => Ok(kind),
        }
    }

    /// The cycles and the time limit of a brief signal of H.248.9 with these iterations. `None` is endless.
    pub(super) fn repetition(self, iterations: Option<u32>) -> Outcome<(Option<u32>, Option<Duration>)> {
        let cycles = iterations.or(Some(1)).filter(|&cycles| cycles > 0);
        Ok(match self.kind(SignalKind::Brief)? {
            SignalKind::Brief => (cycles, None),
            SignalKind::TimeOut => (cycles, self.duration),
            SignalKind::OnOff => (None, None),
        })
    }

    /// Controllers give a Duration to a brief tone and expect it to count.
    pub(super) fn tone_kind(self, default: SignalKind) -> Outcome<SignalKind> {
        if self.kind.is_none() && self.duration.is_some() {
            Ok(SignalKind::TimeOut)
        } else {
            self.kind(default)
        }
    }

    /// Sends a sound where version 3's SPADirection says, or else the package's own parameter.
    pub(super) fn direct(self, sound: &mut Sound, own: Option<SignalDirection>) {
        let direction = self.direction.or(own).unwrap_or(SignalDirection::External);
        (sound.item.outward, sound.item.inward) =
            (direction != SignalDirection::Internal, direction != SignalDirection::External);
    }

    /// With the direction that a parameter may give.
    pub(super) fn aimed(self, arguments: &mut Arguments<'_>, parameter: &str) -> Outcome<Self> {
        use SignalDirection::{Both, External, Internal};
        let own = arguments.choice(parameter, &[("ext", External), ("int", Internal), ("both", Both)])?;
        Ok(Self { direction: self.direction.or(own), ..self })
    }

    /// Plays sounds, whose direction a parameter may give.
    pub(super) fn aim(
        self,
        mut sounds: Vec<Sound>,
        arguments: &mut Arguments<'_>,
        parameter: &str,
    ) -> Outcome<Effect> {
        let aimed = self.aimed(arguments, parameter)?;
        sounds.iter_mut().for_each(|sound| aimed.direct(sound, None));
        Ok(Effect::Play(sounds))
    }
}
