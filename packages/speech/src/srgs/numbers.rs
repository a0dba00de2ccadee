//! Numerals to English words and back, below a million millions.

const SMALL: [&str; 20] = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
    "thirteen",
    "fourteen",
    "fifteen",
    "sixteen",
    "seventeen",
    "eighteen",
    "nineteen",
];
const TENS: [&str; 8] = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"];
const SCALES: [(&str, u64); 4] =
    [("billion", 1_000_000_000), ("million", 1_000_000), ("thousand", 1000), ("hundred", 100)];
const MAX_DIGITS: usize = 12;
/// Those that do not just add "th".
const ORDINALS: [(&str, &str); 7] = [
    ("one", "first"),
    ("two", "second"),
    ("three", "third"),
    ("five", "fifth"),
    ("eight", "eighth"),
    ("nine", "ninth"),
    ("twelve", "twelfth"),
];

/// Whether it is a cardinal or ordinal number.
pub(super) fn is_word(word: &str) -> bool {
    let stem = word.strip_suffix("th").unwrap_or(word);
    SMALL.contains(&stem)
        || TENS.iter().any(|&tens| tens == word || stem.strip_suffix("ie") == tens.strip_suffix('y'))
        || SCALES.iter().any(|&(scale, _)| scale == stem)
        || ORDINALS.iter().any(|&(_, ordinal)| ordinal == word)
}

/// The ways to say a numeral.
pub(super) fn readings(digits: &str) -> Vec<Vec<String>> {
    let mut readings = vec![by_digit(digits)];
    for reading in [cardinal(digits, false), cardinal(digits, true), by_pair(digits)].into_iter().flatten() {
        if !readings.contains(&reading) {
            readings.push(reading);
        }
    }
    readings
}

fn digit_names(digits: &str) -> impl Iterator<Item = &'static str> {
    digits.bytes().map(|digit| SMALL[usize::from(digit - b'0')])
}

fn by_digit(digits: &str) -> Vec<String> {
    digit_names(digits).map(str::to_owned).collect()
}

/// How a grammar's numeral is said. One that is no cardinal is always said by digit.
pub(super) fn in_token(digits: &str, is_by_digit: bool) -> Vec<&'static str> {
    let whole = if is_by_digit { None } else { cardinal_words(digits, false) };
    whole.unwrap_or_else(|| digit_names(digits).collect())
}

/// As years and times are said: "nineteen eighty four", "nine oh five", "twelve hundred".
fn by_pair(digits: &str) -> Option<Vec<String>> {
    let (high, low) = matches!(digits.len(), 3 | 4).then(|| digits.split_at(digits.len() - 2))?;
    let low = if low == "00" {
        vec!["hundred".into()]
    } else {
        cardinal(low, false).unwrap_or_else(|| by_digit(low))
    };
    Some([cardinal(high, false)?, low].concat())
}

/// A numeral with a leading zero has none.
pub(super) fn cardinal(digits: &str, with_and: bool) -> Option<Vec<String>> {
    Some(cardinal_words(digits, with_and)?.into_iter().map(str::to_owned).collect())
}

fn cardinal_words(digits: &str, with_and: bool) -> Option<Vec<&'static str>> {
    if digits.len() > MAX_DIGITS || digits.len() > 1 && digits.starts_with('0') {
        return None;
    }
    let mut words = Vec::new();
    spell(digits.parse().ok()?, with_and, &mut words);
    Some(words)
}

fn spell(number: u64, with_and: bool, words: &mut Vec<&'static str>) {
    let rest = if let Some(&(name, scale)) = SCALES.iter().find(|&&(_, scale)| number >= scale) {
        spell(number / scale, with_and, words);
        words.push(name);
        words.extend((with_and && (1..100).contains(&(number % scale))).then_some("and"));
        number % scale
    } else if number >= 20 {
        words.push(TENS[number as usize / 10 - 2]);
        number % 10
    } else {
        words.push(SMALL[number as usize]);
        0
    };
    if rest > 0 {
        spell(rest, with_and, words);
    }
}

pub(super) fn ordinal(digits: &str) -> Option<Vec<String>> {
    let mut words = cardinal(digits, false)?;
    let last = words.last_mut()?;
    *last = match (ORDINALS.iter().find(|(cardinal, _)| cardinal == last), last.strip_suffix('y')) {
        (Some(&(_, ordinal)), _) => ordinal.to_owned(),
        (None, Some(stem)) => format!("{stem}ieth"),
        (None, None) => format!("{last}th"),
    };
    Some(words)
}

/// The digits of the longest number that the words start with, and how many words it takes.
pub(super) fn in_words(words: &[&str]) -> Option<(String, usize)> {
    if let [times @ ("double" | "triple"), digit, ..] = *words {
        let digit =
            if super::english::is_zero(digit) { 0 } else { SMALL[..10].iter().position(|&d| d == digit)? };
        return Some((digit.to_string().repeat(if times == "double" { 2 } else { 3 }), 2));
    }
    below(&SCALES, words).map(|(number, count)| (number.to_string(), count))
}

/// Reads a number that uses no scales but these.
fn below(scales: &[(&str, u64)], words: &[&str]) -> Option<(u64, usize)> {
    let Some((&(name, scale), smaller)) = scales.split_first() else { return below_hundred(words) };
    let (high, count) = if words.starts_with(&["a", name]) { (1, 1) } else { below(smaller, words)? };
    if high == 0 || high >= 1000 || words.get(count) != Some(&name) {
        return Some((high, count));
    }
    let next = count + 1 + usize::from(words.get(count + 1) == Some(&"and"));
    Some(match below(smaller, &words[next..]) {
        Some((low, more)) if (1..scale).contains(&low) => (high * scale + low, next + more),
        _ => (high * scale, count + 1),
    })
}

fn below_hundred(words: &[&str]) -> Option<(u64, usize)> {
    let find = |names: &[&str], at: usize| {
        names.iter().position(|name| Some(name) == words.get(at)).map(|n| n as u64)
    };
    match (find(&TENS, 0), find(&SMALL[1..10], 1)) {
        (Some(tens), Some(unit)) => Some((20 + 10 * tens + unit + 1, 2)),
        (Some(tens), None) => Some((20 + 10 * tens, 1)),
        (None, _) => Some((find(&SMALL, 0)?, 1)),
    }
}
