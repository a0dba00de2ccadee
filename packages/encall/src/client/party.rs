//! The other party, and whether two identities are the same one (2.4.3.3, 2.9.1).

use std::fmt::{self, Display};

use mrfp_mrfc::sip::{Message, Uri, uri_of};

use crate::refusal::{Outcome, Refusal};

/// Of two numbers that are not both international, so many of the last digits are compared.
const COMPARED: usize = 7;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Party {
    /// Digits, perhaps after a plus; or else a URI.
    name: String,
    pub(super) is_international: bool,
}

fn number(text: &str) -> Option<String> {
    let number = text.replace(['-', '.', '(', ')', ' '], "");
    let digits = number.strip_prefix('+').unwrap_or(&number);
    ((1..=32).contains(&digits.len()) && digits.bytes().all(|it| it.is_ascii_digit())).then_some(number)
}

impl Party {
    pub(super) fn dialled(text: &str) -> Outcome<Self> {
        let party = number(text)
            .map(|name| Self { is_international: name.starts_with('+'), name })
            .or_else(|| Self::read(text));
        party.ok_or_else(|| Refusal::bad(format_args!("{text} is neither a number nor a SIP URI")))
    }

    fn read(text: &str) -> Option<Self> {
        let uri = Uri::read(text).filter(|uri| {
            ["sip", "sips", "tel"].iter().any(|it| uri.has_scheme(it)) && uri.host != "anonymous.invalid"
        })?;
        let (user, is_phone) =
            (uri.user(), uri.has_scheme("tel") || uri.parameter("user").is_some_and(|it| it == "phone"));
        Some(match number(user.split(';').next()?) {
            Some(name) => Self {
                is_international: is_phone && name.starts_with('+') && !text.contains("phone-context"),
                name,
            },
            None => Self { name: uri.base.into(), is_international: false },
        })
    }

    /// The one that the network vouches for, by its number if it has one. `None` if it is hidden.
    pub(super) fn of(message: &Message) -> Option<Self> {
        let asserted = message.list("P-Asserted-Identity").filter_map(|value| Self::read(uri_of(value)));
        asserted
            .min_by_key(|it| (!it.is_international, it.digits().is_none()))
            .filter(|_| !message.is_private())
    }

    fn digits(&self) -> Option<&str> {
        (!self.name.contains(':')).then(|| self.name.trim_start_matches('+'))
    }

    pub(super) fn matches(&self, other: &Self) -> bool {
        match self.digits().zip(other.digits()) {
            Some((own, theirs)) if !(self.is_international && other.is_international) => {
                own[own.len().saturating_sub(COMPARED)..] == theirs[theirs.len().saturating_sub(COMPARED)..]
            }
            _ => self.name == other.name,
        }
    }

    /// 2.9.1.1.
    pub(super) fn uri(&self, domain: &str) -> String {
        match self.digits() {
            None => self.name.clone(),
            Some(_) if self.name.starts_with('+') => format!("tel:{}", self.name),
            Some(digits) => format!("tel:{digits};phone-context=geolocal.{domain}"),
        }
    }
}

impl Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn international_numbers_match_whole_and_others_by_seven_digits() {
        let own = Party::dialled("+44 7123 456789").unwrap();
        for (other, matches) in [
            ("tel:+44-7123-456789", true),
            ("006447123456789", true),
            ("07123456789", true),
            ("tel:+337123456789", false),
            ("sip:+337123456789@a;user=phone", false),
            ("sip:+337123456789@a", true),
            ("sip:+337123456789;phone-context=a@a;user=phone", true),
            ("07124456789", false),
            ("456789", false),
            ("sip:alice@a", false),
        ] {
            assert_eq!(own.matches(&Party::dialled(other).unwrap()), matches, "{other}");
        }
        assert_eq!(
            Party::dialled("0712 345").unwrap().uri("a.test"),
            "tel:0712345;phone-context=geolocal.a.test"
        );
        let asserted = Message::default().with("P-Asserted-Identity", "<sip:alice@a>, <tel:+447123456789>");
        assert_eq!((Party::of(&asserted), Party::of(&asserted.with("Privacy", "id"))), (Some(own), None));
    }
}
