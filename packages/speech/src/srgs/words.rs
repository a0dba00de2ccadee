//! Folds tokens and transcripts to plain words, and says how alike two words are.

use std::collections::HashMap;
use std::sync::Arc;

use super::chart::Cost;
use super::{english, numbers};

const HOMOPHONE: Cost = 200;
/// For "oh" and "zero", which an engine writes alike.
const SAME_DIGIT: Cost = 40;
/// To this is added the share of letters that differ.
const MISSPELT: Cost = 250;
/// Longer words match only as they are.
pub(super) const MAX_LETTERS: usize = 32;

pub(super) enum Piece {
    /// In lower case, without apostrophes.
    Word(String),
    Numeral(String),
    /// The name of a sign that may or may not have been spoken.
    Sign(&'static str),
}

#[derive(Debug)]
pub(super) struct Word {
    pub(super) text: String,
    letters: usize,
    sound: Option<usize>,
    is_number: bool,
}

impl Word {
    pub(super) fn new(text: String) -> Self {
        Self {
            letters: text.chars().count(),
            sound: english::sound(&text),
            is_number: numbers::is_word(&text),
            text,
        }
    }

    /// The cost of taking one for the other, if they are near.
    pub(super) fn distance(&self, other: &Self, is_english: bool) -> Option<Cost> {
        let (a, b) = (self.text.as_str(), other.text.as_str());
        if a == b {
            return Some(0);
        }
        if is_english && english::is_zero(a) && english::is_zero(b) {
            return Some(SAME_DIGIT);
        }
        if is_english && self.sound.is_some() && self.sound == other.sound {
            return Some(HOMOPHONE);
        }
        let letters = self.letters.max(other.letters);
        if self.is_number && other.is_number || self.letters.abs_diff(other.letters) > 1 {
            return None;
        }
        let allowed = match letters {
            // A prefix of two letters often turns the sense: "increase", "decrease".
            8..=MAX_LETTERS if a.chars().next() == b.chars().next() => 2,
            4..=MAX_LETTERS => 1,
            _ => return None,
        };
        let edits = (1..=allowed).find(|&edits| is_within(a, b, edits))?;
        Some(MISSPELT + 1000 * edits / letters as Cost)
    }
}

/// Whether so many letters added, dropped or changed turn one word into the other.
fn is_within(a: &str, b: &str, edits: u32) -> bool {
    if edits == 0 {
        return a == b;
    }
    let same: usize = a.chars().zip(b.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum();
    let (a, b) = (&a[same..], &b[same..]);
    let [after_a, after_b] = [a, b].map(|word| &word[word.chars().next().map_or(0, char::len_utf8)..]);
    [(after_a, after_b), (after_a, b), (a, after_b)].into_iter().any(|(a, b)| is_within(a, b, edits - 1))
}

/// The folded words of all tokens. Each is kept once, or a large grammar would outgrow the caches many times over.
#[derive(Debug, Default)]
pub(super) struct Vocabulary(HashMap<Box<str>, Arc<Word>>);

impl Vocabulary {
    pub(super) fn contains(&self, text: &str) -> bool {
        self.0.contains_key(text)
    }

    fn enter(&mut self, text: &str) -> Arc<Word> {
        let known = self.0.get(text).cloned();
        known
            .unwrap_or_else(|| Arc::clone(self.0.entry(text.into()).or_insert(Word::new(text.into()).into())))
    }

    /// The ways to say a token. One of mere punctuation is said by saying nothing.
    pub(super) fn add_token(&mut self, text: &str) -> Vec<Box<[Arc<Word>]>> {
        let pieces = fold(text);
        let read = |is_by_digit: bool| {
            let mut words = Vec::new();
            for piece in &pieces {
                match piece {
                    Piece::Word(word) => words.push(word.as_str()),
                    Piece::Sign(name) => words.push(name),
                    Piece::Numeral(digits) => words.extend(numbers::in_token(digits, is_by_digit)),
                }
            }
            words
        };
        let [by_digit, whole] = [true, false].map(read);
        let readings = [&by_digit, &whole].into_iter().take(1 + usize::from(by_digit != whole));
        readings.map(|words| words.iter().map(|word| self.enter(word)).collect()).collect()
    }
}

pub(super) fn fold(text: &str) -> Vec<Piece> {
    let text = text.to_lowercase().replace(['\'', '’'], "");
    let mut pieces = Vec::new();
    let mut rest = text.as_str();
    while let Some(first) = rest.chars().next() {
        if first.is_ascii_digit() {
            rest = numeral(rest, &mut pieces);
            continue;
        }
        let letters = rest.find(|c| !is_letter(c)).unwrap_or(rest.len());
        let (piece, after) = rest.split_at(letters.max(first.len_utf8()));
        let before = text[..text.len() - rest.len()].chars().next_back();
        let is_before_digit = after.starts_with(|c: char| c.is_ascii_digit());
        pieces.extend(match first {
            _ if first.is_alphanumeric() => Some(Piece::Word(piece.to_owned())),
            '.' if is_before_digit && before.is_some_and(|c| c.is_ascii_digit()) => {
                Some(Piece::Sign("point"))
            }
            '-' if is_before_digit && before.is_none_or(char::is_whitespace) => Some(Piece::Sign("minus")),
            _ => english::sign(first).map(Piece::Sign),
        });
        rest = after;
    }
    pieces
}

/// Kana and ideographs are written without spaces, so each counts as a word.
fn is_letter(c: char) -> bool {
    c.is_alphanumeric()
        && !c.is_ascii_digit()
        && !matches!(c, '\u{3040}'..='\u{30ff}' | '\u{3400}'..='\u{9fff}')
}

/// Takes digits, with any commas between thousands or the ending of an ordinal, and returns what follows.
fn numeral<'a>(text: &'a str, pieces: &mut Vec<Piece>) -> &'a str {
    let run = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let mut length = run(text);
    if length <= 3 {
        while text[length..].strip_prefix(',').is_some_and(|after| run(after) == 3) {
            length += 4;
        }
    }
    let (digits, rest) = (text[..length].replace(',', ""), &text[length..]);
    let after_ending = ["st", "nd", "rd", "th"].iter().find_map(|ending| rest.strip_prefix(ending));
    if let Some(after) = after_ending.filter(|after| !after.starts_with(is_letter))
        && let Some(words) = numbers::ordinal(&digits)
    {
        pieces.extend(words.into_iter().map(Piece::Word));
        return after;
    }
    pieces.push(Piece::Numeral(digits));
    rest
}
