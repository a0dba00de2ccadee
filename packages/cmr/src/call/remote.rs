//! What the listener's keys do (CMR 7.1.2.3, 7.1.2.4 and 7.1.3).

const MAX_DIGITS: usize = 32;

#[derive(Debug, PartialEq)]
pub(super) enum Wish {
    Stop,
    Previous,
    Next,
    /// The tone of the other party's subscriber.
    Swap,
    /// With a ResourceId.
    Choose(String),
    Copy,
}

/// The digits since a 5, while they are being typed.
#[derive(Default)]
pub(super) struct Remote(Option<String>);

impl Remote {
    pub(super) fn press(&mut self, key: char) -> Option<Wish> {
        match (self.0.take(), key) {
            (Some(id), '#') => return Some(Wish::Choose(id)),
            (Some(id), '0'..='9') if id.len() < MAX_DIGITS => self.0 = Some(format!("{id}{key}")),
            (Some(_), _) => {}
            (None, '5') => self.0 = Some(String::new()),
            (None, '#') => return Some(Wish::Stop),
            (None, '4') => return Some(Wish::Previous),
            (None, '6') => return Some(Wish::Next),
            (None, '0') => return Some(Wish::Swap),
            (None, '*') => return Some(Wish::Copy),
            (None, _) => {}
        }
        None
    }
}
