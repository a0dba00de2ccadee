//! Which bit rate a multi-rate codec may send (RFC 4867 4.3.1 and 8.1).

/// What the receiver allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ModeRules {
    /// A bit for each mode; never empty.
    pub(crate) set: u16,
    /// The mode may change only every so many frames.
    pub(crate) period: u8,
    /// It may change only to the next mode of the set.
    pub(crate) neighbours_only: bool,
}

impl ModeRules {
    /// A codec with one bit rate.
    pub const SINGLE: Self = Self { set: 1, period: 1, neighbours_only: false };

    pub fn contains(self, mode: u8) -> bool {
        mode < 16 && self.set >> mode & 1 == 1
    }

    pub fn highest(self) -> u8 {
        self.set.ilog2() as u8
    }

    /// The highest mode up to `limit`; failing that, the lowest of all.
    pub fn at_most(self, limit: u8) -> u8 {
        (0..=limit).rev().find(|&mode| self.contains(mode)).unwrap_or(self.set.trailing_zeros() as u8)
    }

    /// The next mode on the way between two.
    fn step(self, from: u8, to: u8) -> u8 {
        match self.neighbours_only {
            true if to < from => self.at_most(from - 1),
            true => (from + 1..to).find(|&mode| self.contains(mode)).unwrap_or(to),
            false => to,
        }
    }
}

/// The mode of one outgoing stream. Frames are numbered by their timestamps, so that silence counts.
#[derive(Debug, Clone)]
pub struct ModeControl {
    rules: ModeRules,
    wanted: u8,
    sending: Option<u8>,
    last_change: Option<u32>,
}

impl ModeControl {
    pub fn new(rules: ModeRules) -> Self {
        Self { rules, wanted: rules.highest(), sending: None, last_change: None }
    }

    /// Takes the far end's request. One outside the set is ignored; none at all lifts the last.
    /// Returns whether the limit fell.
    pub fn request(&mut self, mode: Option<u8>) -> bool {
        let (before, mode) = (self.wanted, mode.unwrap_or(self.rules.highest()));
        if self.rules.contains(mode) {
            self.wanted = mode;
        }
        self.wanted < before
    }

    /// Keeps the far end's request when the rules are negotiated anew.
    pub fn take_over(&mut self, earlier: &Self) {
        if earlier.wanted < earlier.rules.highest() {
            self.wanted = self.rules.at_most(earlier.wanted);
        }
        self.sending = earlier.sending.filter(|&mode| self.rules.contains(mode));
        self.last_change = earlier.last_change;
    }

    /// The highest mode that the far end wants now.
    pub fn limit(&self) -> u8 {
        self.wanted
    }

    /// The mode in which to encode a frame.
    pub fn choose(&self, frame: u32) -> u8 {
        match self.sending {
            Some(mode) if self.may_change(frame) => self.rules.step(mode, self.wanted),
            Some(mode) => mode,
            None => self.wanted,
        }
    }

    /// Whether the rules allow a frame that someone else encoded. The limit is the caller's to weigh.
    pub fn allows(&self, mode: u8, frame: u32) -> bool {
        let reachable =
            |from| from == mode || (self.may_change(frame) && self.rules.step(from, mode) == mode);
        self.rules.contains(mode) && self.sending.is_none_or(reachable)
    }

    /// Notes a speech frame that is sent.
    pub fn sent(&mut self, mode: u8, frame: u32) {
        if self.sending.replace(mode).is_some_and(|before| before != mode) {
            self.last_change = Some(frame);
        }
    }

    fn may_change(&self, frame: u32) -> bool {
        self.last_change.is_none_or(|last| frame.wrapping_sub(last).is_multiple_of(self.rules.period.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(control: &mut ModeControl, frames: std::ops::Range<u32>) -> Vec<u8> {
        let mut step = |frame| {
            let mode = control.choose(frame);
            assert!(control.allows(mode, frame));
            control.sent(mode, frame);
            mode
        };
        frames.map(&mut step).collect()
    }

    #[test]
    fn requests_are_met_by_neighbours_every_second_frame() {
        let mut control = ModeControl::new(ModeRules { set: 0b1001_0101, period: 2, neighbours_only: true });
        assert_eq!(run(&mut control, 0..1), [7]);
        assert!(control.request(Some(0)));
        assert_eq!(run(&mut control, 1..8), [4, 4, 2, 2, 0, 0, 0]);
        assert!(!control.request(Some(5)));
        assert_eq!(run(&mut control, 8..10), [0, 0]);
        assert!(!control.allows(2, 10) && control.allows(2, 11) && !control.allows(4, 11));
        control.request(None);
        assert_eq!(run(&mut control, 10..16), [0, 2, 2, 4, 4, 7]);
    }
}
