//! SDP as lines of text, so that what we do not know is passed on.

/// Where its media go, and with which keys.
pub(super) fn route(sdp: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    for line in sdp.lines() {
        parts.extend(line.strip_prefix("m=").and_then(|rest| rest.split(' ').nth(1)));
        parts.extend(["c=", "a=crypto:"].iter().find_map(|start| line.strip_prefix(start)));
    }
    parts
}

/// `change` gives what takes the place of a line.
fn rewritten(sdp: &str, mut change: impl FnMut(&str) -> Option<String>) -> String {
    sdp.lines()
        .filter(|line| !line.is_empty())
        .map(|line| change(line).unwrap_or_else(|| line.into()) + "\r\n")
        .collect()
}

/// With port 0 for some media, such as `video`.
pub fn refusing(sdp: &str, is_refused: impl Fn(&str) -> bool) -> String {
    rewritten(sdp, |line| {
        let (medium, rest) =
            line.strip_prefix("m=")?.split_once(' ').filter(|(medium, _)| is_refused(medium))?;
        Some(format!("m={medium} 0 {}", rest.split_once(' ')?.1))
    })
}

pub fn has_keyword(sdp: &str, word: &str) -> bool {
    sdp.lines()
        .filter_map(|line| line.strip_prefix("a=keywds:"))
        .any(|words| words.split([' ', ',']).any(|it| it == word))
}

pub fn with_keyword(sdp: &str, word: &str) -> String {
    rewritten(sdp, |line| line.starts_with("t=").then(|| format!("{line}\r\na=keywds:{word}")))
}

/// A party knows one origin, whose version rises with each change (RFC 3264 8), whoever has written the rest.
#[derive(Default)]
pub(super) struct Origin {
    /// The words of the first `o=` line, with the latest version.
    words: Vec<String>,
    last: String,
}

impl Origin {
    pub(super) fn stamp(&mut self, sdp: &str) -> String {
        let stamped =
            |words: &[String]| rewritten(sdp, |line| line.starts_with("o=").then(|| words.join(" ")));
        if self.words.is_empty() {
            self.words.extend(
                sdp.lines()
                    .filter(|line| line.starts_with("o="))
                    .take(1)
                    .flat_map(|line| line.split(' '))
                    .map(Into::into),
            );
        } else if stamped(&self.words) != self.last
            && let Some(version) = self.words.get_mut(2)
        {
            *version = version.parse::<u64>().map_or(1, |number| number.wrapping_add(1)).to_string();
        }
        self.last = stamped(&self.words);
        self.last.clone()
    }
}
