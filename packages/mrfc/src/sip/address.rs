//! URIs and the values of fields, read in place. They are passed on as they came.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// Cuts at each `separator` that is outside quotes and angle brackets.
pub fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_escaped, mut is_inside) = (false, false, false);
    let is_cut = move |each: char| {
        match each {
            _ if std::mem::take(&mut is_escaped) => {}
            '\\' => is_escaped = is_quoted,
            '"' if !is_inside => is_quoted = !is_quoted,
            '<' | '>' if !is_quoted => is_inside = each == '<',
            _ => return each == separator && !is_quoted && !is_inside,
        }
        false
    };
    text.split(is_cut).map(str::trim).filter(|part| !part.is_empty())
}

fn find<'a>(mut pairs: impl Iterator<Item = &'a str>, name: &str) -> Option<&'a str> {
    pairs.find_map(|pair| {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        key.trim().eq_ignore_ascii_case(name).then(|| value.trim())
    })
}

/// A parameter of a field's value, such as the tag of From. A flag is empty.
pub fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    find(split(value, ';').skip(1), name).map(|value| value.trim_matches('"'))
}

/// A field's value with no parameters.
pub(super) fn head(value: &str) -> &str {
    split(value, ';').next().unwrap_or_default()
}

/// The URI in a value such as that of From.
pub fn uri_of(value: &str) -> &str {
    let address = head(value);
    address.strip_suffix('>').and_then(|rest| rest.rsplit_once('<')).map_or(address, |(_, uri)| uri.trim())
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Uri<'a> {
    pub scheme: &'a str,
    /// Still escaped. Of a `tel:` URI it is the number.
    pub user: &'a str,
    /// With no brackets.
    pub host: &'a str,
    pub port: Option<u16>,
    /// All that comes before the parameters.
    pub base: &'a str,
    parameters: &'a str,
    fields: &'a str,
}

fn unescape(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

impl<'a> Uri<'a> {
    pub fn read(text: &'a str) -> Option<Self> {
        let is_plain = text.bytes().all(|byte| byte.is_ascii_graphic() && !b"<>\"".contains(&byte));
        let (scheme, rest) = text.split_once(':').filter(|_| is_plain)?;
        // A user may hold `;` and `?`, and a parameter that is a URL an `@`.
        let at = rest.find('@').filter(|at| !rest[..*at].contains("://"));
        let (user, rest) = at.map_or(("", rest), |at| (&rest[..at], &rest[at + 1..]));
        let (before_fields, fields) = rest.split_once('?').unwrap_or((rest, ""));
        let (place, parameters) = before_fields.split_once(';').unwrap_or((before_fields, ""));
        let base = &text[..text.len() - rest.len() + place.len()];
        if scheme.eq_ignore_ascii_case("tel") {
            return Some(Self { scheme, user: place, host: "", port: None, base, parameters, fields });
        }
        let (host, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
            Some((host, port)) => (host, Some(port.parse().ok()?)),
            None => (place, None),
        };
        let host = host.trim_start_matches('[').trim_end_matches(']');
        (!host.is_empty()).then_some(Self { scheme, user, host, port, base, parameters, fields })
    }

    pub fn has_scheme(&self, scheme: &str) -> bool {
        self.scheme.eq_ignore_ascii_case(scheme)
    }

    pub fn user(&self) -> Cow<'a, str> {
        unescape(self.user)
    }

    pub fn parameter(&self, name: &str) -> Option<Cow<'a, str>> {
        find(self.parameters.split(';'), name).map(unescape)
    }

    /// A field that it names for a request, after `?`.
    pub fn field(&self, name: &str) -> Option<Cow<'a, str>> {
        find(self.fields.split('&'), name).map(unescape)
    }

    /// As a Request-URI, which has no fields and no method (RFC 3261 19.1.1).
    pub fn as_target(&self) -> String {
        let kept = self
            .parameters
            .split(';')
            .filter(|each| !each.is_empty() && find([*each].into_iter(), "method").is_none());
        Vec::from_iter([self.base].into_iter().chain(kept)).join(";")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_hides_its_separators() {
        let value = r#""A; \"<b>\", c" <sip:+1;npdi@[::1]:5;lr?x=%41>;tag = "7", <tel:+2;ext=3>"#;
        let [first, second] = Vec::from_iter(split(value, ','))[..] else { panic!() };
        let (uri, number) = (Uri::read(uri_of(first)).unwrap(), Uri::read(uri_of(second)).unwrap());
        assert_eq!(
            (uri.user, uri.host, uri.port, parameter(first, "TAG")),
            ("+1;npdi", "::1", Some(5), Some("7"))
        );
        assert_eq!(
            (uri.parameter("lr"), uri.field("x"), parameter(first, "lr")),
            (Some("".into()), Some("A".into()), None)
        );
        assert_eq!((number.base, number.as_target()), ("tel:+2", "tel:+2;ext=3".into()));
        assert_eq!((uri_of("sip:a@b;tag=1"), parameter("sip:a@b;tag=1", "tag")), ("sip:a@b", Some("1")));
    }

    #[test]
    fn what_could_break_out_of_a_field_is_no_uri() {
        for text in ["sip:a b@c", "sip:a@b>", "sip:a@b\r\nX: y", "sip:a@", "sip:a@b:70000", "a"] {
            assert_eq!(Uri::read(text), None, "{text}");
        }
    }
}
