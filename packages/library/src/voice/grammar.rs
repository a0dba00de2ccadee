//! The rules of a language. Everything that is spoken is a number, a date too, and a rule turns a number into
//! words and smaller numbers.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Deserialize;
use toml::Spanned;

use super::Utterance;
use crate::text::line_at;

const FORMAT: u32 = 1;
/// Rules that call each other without end are stopped after this many calls.
const MAX_CALLS: usize = 200;
/// In frames: for a comma, and between characters that are spelt out.
const PAUSE: usize = 8;
const SPELLING_PAUSE: usize = 4;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: Spanned<u32>,
    rules: BTreeMap<String, Spanned<toml::Value>>,
    #[serde(default)]
    characters: BTreeMap<char, Spanned<String>>,
}

enum Token {
    Word(String),
    Pause,
    /// Another rule, with the divisions (`/`) and remainders (`%`) that give its number.
    Call(String, Vec<(char, u64)>),
    /// Left out if all the numbers of its calls are zero.
    Optional(Vec<Token>),
}

#[derive(Debug, PartialEq)]
pub(super) enum Spoken<'a> {
    Word(&'a str),
    Pause(usize),
}

pub(super) struct Grammar {
    /// Each template is for the numbers from its key up to the next.
    rules: HashMap<String, BTreeMap<u64, Vec<Token>>>,
    characters: HashMap<char, Vec<Token>>,
}

fn read_call(text: &str) -> Result<Token, String> {
    let text: String = text.split_whitespace().collect();
    let mut parts = text.split(['/', '%']);
    let name = parts.next().unwrap_or_default().to_owned();
    let step = |(operator, number): (char, &str)| {
        number.parse().ok().filter(|&number| number > 0).map(|number| (operator, number))
    };
    let steps =
        text.chars().filter(|each| matches!(each, '/' | '%')).zip(parts).map(step).collect::<Option<_>>();
    steps
        .map(|steps| Token::Call(name, steps))
        .ok_or_else(|| format!("in {{{text}}}, / and % need a number above zero"))
}

fn read_template(text: &str) -> Result<Vec<Token>, String> {
    let (mut rest, mut tokens) = (text.trim(), Vec::new());
    while let Some(first) = rest.chars().next() {
        let closed = |by: char| rest[1..].split_once(by).ok_or_else(|| format!("a {first} is not closed"));
        let (token, after) = match first {
            ',' => (Token::Pause, &rest[1..]),
            '{' => closed('}').and_then(|(call, after)| Ok((read_call(call)?, after)))?,
            '[' => {
                closed(']').and_then(|(inner, after)| Ok((Token::Optional(read_template(inner)?), after)))?
            }
            '}' | ']' => return Err(format!("a {first} closes nothing")),
            _ => {
                let (word, after) = rest.split_at(
                    rest.find(|each: char| each.is_whitespace() || ",{}[]".contains(each))
                        .unwrap_or(rest.len()),
                );
                (Token::Word(word.into()), after)
            }
        };
        tokens.push(token);
        rest = after.trim_start();
    }
    Ok(tokens)
}

fn read_rule(value: &toml::Value) -> Result<BTreeMap<u64, Vec<Token>>, String> {
    let case = |(from, template): (&str, &toml::Value)| {
        let from = from.parse().map_err(|_| format!("{from} is not a number"))?;
        Ok((from, read_template(template.as_str().ok_or("a rule is a string, or a table of strings")?)?))
    };
    match value {
        toml::Value::Table(cases) => cases.iter().map(|(from, template)| case((from, template))).collect(),
        template => [case(("0", template))].into_iter().collect(),
    }
}

/// With those inside brackets.
fn flat(tokens: &[Token]) -> impl Iterator<Item = &Token> {
    tokens.iter().flat_map(|token| {
        if let Token::Optional(inner) = token { inner } else { std::slice::from_ref(token) }
    })
}

fn operand(number: u64, steps: &[(char, u64)]) -> u64 {
    steps
        .iter()
        .fold(number, |number, &(operator, by)| if operator == '/' { number / by } else { number % by })
}

impl Grammar {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let fault = |offset: usize, cause: &str| format!("line {}: {cause}", line_at(text, offset));
        let file: File = toml::from_str(text)
            .map_err(|error| fault(error.span().map_or(0, |span| span.start), error.message()))?;
        if *file.format.get_ref() != FORMAT {
            return Err(fault(file.format.span().start, "only format 1 is known"));
        }
        let check = |tokens: &Vec<Token>| {
            flat(tokens).try_for_each(|token| match token {
                Token::Call(name, _) if !file.rules.contains_key(name) => {
                    Err(format!("there is no rule '{name}'"))
                }
                _ => Ok(()),
            })
        };
        let mut grammar = Self { rules: HashMap::new(), characters: HashMap::new() };
        for (name, value) in &file.rules {
            let rule =
                read_rule(value.get_ref()).and_then(|rule| rule.values().try_for_each(check).map(|()| rule));
            grammar.rules.insert(
                name.clone(),
                rule.map_err(|cause| fault(value.span().start, &format!("{name}: {cause}")))?,
            );
        }
        for (&character, value) in &file.characters {
            let tokens = read_template(value.get_ref()).and_then(|tokens| check(&tokens).map(|()| tokens));
            grammar.characters.insert(character, tokens.map_err(|cause| fault(value.span().start, &cause))?);
        }
        Ok(grammar)
    }

    pub(super) fn words(&self) -> BTreeSet<&str> {
        let templates = self.rules.values().flat_map(BTreeMap::values).chain(self.characters.values());
        templates
            .flat_map(|tokens| flat(tokens))
            .filter_map(|token| if let Token::Word(word) = token { Some(&**word) } else { None })
            .collect()
    }

    pub(super) fn say(&self, utterance: &Utterance) -> Result<Vec<Spoken<'_>>, String> {
        let mut speaker = Speaker { grammar: self, spoken: Vec::new(), calls: 0 };
        match utterance {
            Utterance::Number { rule, variant, number, is_negative } => {
                if *is_negative {
                    speaker.call("negative", 0)?;
                }
                let special = variant.as_ref().map(|variant| format!("{rule}-{variant}"));
                speaker.call(
                    special.as_ref().filter(|name| self.rules.contains_key(*name)).unwrap_or(rule),
                    *number,
                )?;
            }
            Utterance::Spelt(text) => {
                for character in text.chars() {
                    let named = [character]
                        .into_iter()
                        .chain(character.to_lowercase())
                        .find_map(|each| self.characters.get(&each));
                    speaker.calls = 0;
                    match (named, character.to_digit(10)) {
                        (Some(tokens), _) => speaker.follow(tokens, 0)?,
                        (None, Some(digit)) => speaker.call("digit", digit.into())?,
                        (None, None) => return Err(format!("the voice cannot say {character:?}")),
                    }
                    speaker.spoken.push(Spoken::Pause(SPELLING_PAUSE));
                }
            }
        }
        Ok(speaker.spoken)
    }
}

struct Speaker<'a> {
    grammar: &'a Grammar,
    spoken: Vec<Spoken<'a>>,
    calls: usize,
}

impl<'a> Speaker<'a> {
    fn call(&mut self, name: &str, number: u64) -> Result<(), String> {
        self.calls += 1;
        if self.calls > MAX_CALLS {
            return Err(format!("the voice's rule '{name}' does not end"));
        }
        let rule = self.grammar.rules.get(name).ok_or_else(|| format!("the voice has no rule '{name}'"))?;
        let tokens =
            rule.range(..=number).next_back().map(|(_, tokens)| tokens).filter(|tokens| !tokens.is_empty());
        self.follow(
            tokens.ok_or_else(|| format!("the voice's rule '{name}' does not reach {number}"))?,
            number,
        )
    }

    fn follow(&mut self, tokens: &'a [Token], number: u64) -> Result<(), String> {
        let counts = |token: &Token| matches!(token, Token::Call(_, steps) if operand(number, steps) > 0);
        for token in tokens {
            match token {
                Token::Word(word) => self.spoken.push(Spoken::Word(word)),
                Token::Pause => self.spoken.push(Spoken::Pause(PAUSE)),
                Token::Call(name, steps) => self.call(name, operand(number, steps))?,
                Token::Optional(inner) if inner.iter().any(counts) => self.follow(inner, number)?,
                Token::Optional(_) => {}
            }
        }
        Ok(())
    }
}
