//! One form for each identity, however it is written.

use super::{Uri, parameter};

/// A shorter number in a SIP URI is an extension of its host.
const SHORTEST: usize = 7;

/// How numbers are dialled where the server is.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Numbering {
    /// With none, a national number matches only itself.
    pub country_code: String,
    pub national_prefix: String,
    pub international_prefix: String,
}

impl Default for Numbering {
    fn default() -> Self {
        Self { country_code: String::new(), national_prefix: "0".into(), international_prefix: "00".into() }
    }
}

/// With its plus, and without its separators.
fn digits(text: &str) -> Option<String> {
    let number = text.replace(['-', '.', '(', ')', ' '], "");
    let bare = number.strip_prefix('+').unwrap_or(&number);
    (!bare.is_empty() && bare.bytes().all(|byte| byte.is_ascii_digit())).then_some(number)
}

impl Numbering {
    fn global(&self, number: String, context: Option<&str>) -> String {
        let after = |prefix: &str| number.strip_prefix(prefix).filter(|_| !prefix.is_empty());
        let context = context.and_then(digits).filter(|context| context.starts_with('+'));
        let home =
            context.or_else(|| (!self.country_code.is_empty()).then(|| format!("+{}", self.country_code)));
        match (after(&self.international_prefix), after(&self.national_prefix), home) {
            _ if number.starts_with('+') => number,
            (Some(rest), ..) => format!("+{rest}"),
            (_, Some(rest), Some(home)) => home + rest,
            (_, Some(_), None) => number,
            // E.164 has no plus of its own, and no national number is so long.
            (_, _, Some(home)) if number.len() < 11 => home + &number,
            _ => format!("+{number}"),
        }
    }

    /// Such as `+447700900123`, or `sip:alice@example.net`.
    pub fn canonical(&self, identity: &str) -> Option<String> {
        if let Some(number) = digits(identity) {
            return Some(self.global(number, None));
        }
        let uri =
            Uri::read(identity).filter(|uri| ["sip", "sips", "tel"].iter().any(|it| uri.has_scheme(it)))?;
        let (user, is_tel) = (uri.user(), uri.has_scheme("tel"));
        let context = uri.parameter("phone-context");
        let context = context.as_deref().or(parameter(&user, "phone-context"));
        let is_phone = is_tel || uri.parameter("user").is_some_and(|it| it == "phone");
        match digits(user.split(';').next()?)
            .filter(|it| is_phone || it.starts_with('+') || it.len() >= SHORTEST)
        {
            Some(number) => Some(self.global(number, context)),
            None if is_tel || user.is_empty() || user.contains(char::is_control) => None,
            None => Some(format!("sip:{user}@{}", uri.host.to_ascii_lowercase())),
        }
    }

    pub fn is(&self, identity: &str, canonical: &str) -> bool {
        self.canonical(identity).is_some_and(|own| own == canonical)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_a_number_is_the_same() {
        let britain = Numbering { country_code: "44".into(), ..Numbering::default() };
        for form in [
            "+44 (7700) 900-123",
            "447700900123",
            "07700900123",
            "7700900123",
            "00447700900123",
            "tel:+44-7700-900123;ext=1",
            "tel:07700900123;phone-context=ims.example.net",
            "tel:900123;phone-context=+44-7700",
            "sip:%2B447700900123@example.net",
            "sips:07700900123@example.net:5061",
            "sip:7700900123;phone-context=+44@example.net;user=phone",
        ] {
            assert_eq!(britain.canonical(form).as_deref(), Some("+447700900123"), "{form}");
        }
        let america = Numbering {
            country_code: "1".into(),
            national_prefix: "1".into(),
            international_prefix: "011".into(),
        };
        assert!(
            ["2125550100", "12125550100", "01112125550100"]
                .iter()
                .all(|form| america.is(form, "+12125550100"))
        );
    }

    #[test]
    fn others_keep_their_host_or_are_refused() {
        let forms = [
            "sips:Al@Example.NET;lr",
            "sip:100@a",
            "020555",
            "tel:al",
            "mailto:a@b",
            "sip:b",
            "+",
            "sip:%00@b",
        ];
        let canonical = forms.map(|form| Numbering::default().canonical(form).unwrap_or_default());
        assert_eq!(canonical, ["sip:Al@example.net", "sip:100@a", "020555", "", "", "", "", ""]);
    }
}
