//! Command key sequences (H.248.9 9.5).

use mrfp_codecs::dtmf::{Key, Keys};
use mrfp_h248::ErrorCode;

use crate::Outcome;
use crate::packages::Arguments;

const MAX_KEYS: usize = 8;

pub(super) fn spell(keys: &[Key]) -> String {
    keys.iter().map(|key| key.symbol()).collect()
}

pub(super) fn keys_of(text: &str) -> Option<Vec<Key>> {
    let keys = text.chars().map(|symbol| Key::from_symbol(symbol.to_ascii_uppercase()));
    keys.collect::<Option<Vec<_>>>().filter(|keys| (1..=MAX_KEYS).contains(&keys.len()))
}

/// The keys in a parameter, if it is given.
pub(super) fn sequence(arguments: &mut Arguments<'_>, name: &str) -> Outcome<Option<Vec<Key>>> {
    let keys = arguments.value(name)?.map(|value| keys_of(value.as_str()));
    keys.map(|keys| keys.ok_or_else(|| arguments.invalid(name, "is 1 to 8 of the keys 0-9, A-D, * and #")))
        .transpose()
}

/// What the latest key amounts to.
pub(super) enum Heard<T> {
    Command(T, Vec<Key>),
    /// More keys may make a command.
    Begun,
    /// These keys, of which it is the last, are no command.
    Other(Vec<Key>),
}

/// The commands of one phase of a signal.
#[derive(Clone)]
pub(super) struct Commands<T> {
    sequences: Vec<(Vec<Key>, T)>,
    pub(super) pending: Vec<Key>,
}

impl<T: Copy> Commands<T> {
    pub(super) fn read(arguments: &mut Arguments<'_>, meanings: &[(&str, T)]) -> Outcome<Self> {
        let mut commands = Self { sequences: Vec::new(), pending: Vec::new() };
        for &(name, meaning) in meanings {
            commands.add(sequence(arguments, name)?, meaning)?;
        }
        Ok(commands)
    }

    pub(super) fn add(&mut self, keys: Option<Vec<Key>>, meaning: T) -> Outcome<()> {
        let Some(keys) = keys else { return Ok(()) };
        if let Some((other, _)) =
            self.sequences.iter().find(|(other, _)| other.iter().zip(&keys).all(|(a, b)| a == b))
        {
            let cause = format!("the commands {} and {} cannot be told apart", spell(other), spell(&keys));
            return Err(ErrorCode::CONFLICTING_VALUES.because(cause));
        }
        self.sequences.push((keys, meaning));
        Ok(())
    }

    /// Whether some keys are a command, or the start of one.
    pub(super) fn may_begin(&self, keys: &[Key]) -> bool {
        self.sequences.iter().any(|(sequence, _)| sequence.starts_with(keys))
    }

    pub(super) fn press(&mut self, key: Key) -> Heard<T> {
        self.pending.push(key);
        match self.sequences.iter().find(|(sequence, _)| sequence.starts_with(&self.pending)) {
            Some((sequence, _)) if sequence.len() > self.pending.len() => Heard::Begun,
            Some((_, meaning)) => Heard::Command(*meaning, std::mem::take(&mut self.pending)),
            None => Heard::Other(std::mem::take(&mut self.pending)),
        }
    }

    /// For a listener that ignores other keys: one that breaks a sequence may begin the next.
    pub(super) fn press_leniently(&mut self, key: Key) -> Heard<T> {
        match self.press(key) {
            Heard::Other(keys) if keys.len() > 1 => self.press(key),
            heard => heard,
        }
    }

    /// The keys that matter. Any key can break a sequence.
    pub(super) fn keys(&self) -> Keys {
        if self.sequences.iter().any(|(keys, _)| keys.len() > 1) {
            Keys::ALL
        } else {
            self.sequences.iter().map(|(keys, _)| keys[0]).collect()
        }
    }
}
