//! The algebraic codebook: a few pulses of one size.

use arrayvec::ArrayVec;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Pulse {
    pub(crate) position: u8,
    pub(crate) is_negative: bool,
}

pub(crate) type Pulses = ArrayVec<Pulse, 24>;

impl Pulse {
    pub(crate) fn new(position: u32, sign_bit: u32) -> Self {
        Self { position: position as u8, is_negative: sign_bit & 1 == 1 }
    }

    pub(crate) fn amplitude(self) -> f32 {
        f32::from_bits(1_f32.to_bits() | u32::from(self.is_negative) << 31)
    }

    /// Two pulses of a track send only the sign of the first. The second has the other sign if it lies earlier.
    pub(crate) fn followed_by(self, position: u32) -> Self {
        Self { position: position as u8, is_negative: self.is_negative ^ (position < self.position.into()) }
    }

    /// In the order in which they are sent.
    pub(crate) fn paired(self, other: Self) -> [Self; 2] {
        if self.followed_by(other.position.into()) == other { [self, other] } else { [other, self] }
    }
}

/// The pulses of each of `T` tracks, with their positions counted along it.
pub(crate) fn by_track<const T: usize>(pulses: &[Pulse]) -> [ArrayVec<Pulse, 6>; T] {
    let mut tracks = [const { ArrayVec::new_const() }; T];
    for pulse in pulses {
        tracks[usize::from(pulse.position) % T].push(Pulse { position: pulse.position / T as u8, ..*pulse });
    }
    tracks
}

pub(crate) fn render<const N: usize>(pulses: &[Pulse]) -> [f32; N] {
    let mut code = [0.0; N];
    pulses.iter().for_each(|pulse| code[usize::from(pulse.position)] += pulse.amplitude());
    code
}
