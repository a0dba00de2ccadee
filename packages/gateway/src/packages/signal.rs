//! What a package is given to make a signal from, and what it makes.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use mrfp_codecs::Clip;
use mrfp_engine::{Latch, PlayItem};
use mrfp_h248::{ErrorCode, Signal, SignalDirection, SignalKind};
use mrfp_library::Reference;

use super::Arguments;
use crate::{Outcome, Settings};

/// The files that were loaded for one transaction.
pub(crate) type Clips = HashMap<Reference, Result<Arc<Clip>, mrfp_library::Error>>;

pub(crate) struct Sounds<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) clips: &'a Clips,
}

pub(crate) enum Effect {
    Play(Vec<PlayItem>),
    Latch(Latch),
}

/// The parameters that every signal has.
#[derive(Clone, Copy)]
pub(crate) struct Playback {
    kind: Option<SignalKind>,
    /// `None` also stands for a Duration of zero.
    pub(super) duration: Option<Duration>,
    direction: Option<SignalDirection>,
}

impl Playback {
    pub(crate) fn of(signal: &Signal, unit: Duration) -> Self {
        let duration = signal.duration.filter(|&units| units > 0).map(|units| unit * units.into());
        Self { kind: signal.kind, duration, direction: signal.direction }
    }

    /// The signal's type, given the one that its package defines.
    pub(super) fn kind(self, default: SignalKind) -> Outcome<SignalKind> {
        match (self.kind.unwrap_or(default), default, self.duration) {
            (SignalKind::TimeOut, SignalKind::Brief | SignalKind::OnOff, None) => {
                Err(ErrorCode::MISSING_PARAMETER.because("a signal that is made TimeOut needs a Duration"))
            }
            // Controllers give a Duration to a brief signal and expect it to count.
            (SignalKind::Brief, _, Some(_)) if self.kind.is_none() => Ok(SignalKind::TimeOut),
            (kind, ..) => Ok(kind),
        }
    }

    /// Sends the items where the package's own parameter says, or else version 3's SPADirection.
    pub(super) fn aim(
        self,
        mut items: Vec<PlayItem>,
        arguments: &mut Arguments<'_>,
        parameter: &str,
    ) -> Outcome<Effect> {
        use SignalDirection::{Both, External, Internal};
        let own = arguments.choice(parameter, &[("ext", External), ("int", Internal), ("both", Both)])?;
        let direction = self.direction.or(own).unwrap_or(External);
        items
            .iter_mut()
            .for_each(|item| (item.outward, item.inward) = (direction != Internal, direction != External));
        Ok(Effect::Play(items))
    }
}

/// Silence, in the same direction as the item before it.
pub(crate) fn pause_after(before: &PlayItem, length: Duration) -> PlayItem {
    static SILENCE: LazyLock<Arc<Clip>> =
        LazyLock::new(|| Arc::new(Clip::render(|rate| vec![0; rate as usize])));
    let mut pause = before.clone();
    (pause.clip, pause.cycles, pause.limit, pause.key, pause.report) =
        (Arc::clone(&SILENCE), None, Some(length), None, false);
    pause
}
