//! The start and the fields of a request or a response, and how one is written (9).

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Start {
    Request(String),
    /// With its comment.
    Response(u16, String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Head {
    pub(crate) id: String,
    pub(crate) start: Start,
    pub(crate) fields: Vec<(String, String)>,
}

/// What a chunk says of its message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Flag {
    More = b'+',
    Last = b'$',
    Abort = b'#',
}

impl Flag {
    pub(crate) fn read(byte: u8) -> Option<Self> {
        [Self::More, Self::Last, Self::Abort].into_iter().find(|flag| *flag as u8 == byte)
    }
}

/// The standard's have 4 to 32 characters, but some clients use a UUID.
pub(crate) fn is_ident(text: &str) -> bool {
    (1..=64).contains(&text.len())
        && text.bytes().all(|it| it.is_ascii_alphanumeric() || b".-+%=_".contains(&it))
}

pub(crate) fn new_ident() -> String {
    format!("{:016x}", fastrand::u64(..))
}

pub(crate) fn end_line(id: &str) -> String {
    format!("-------{id}")
}

impl Head {
    pub(crate) fn request(method: &str) -> Self {
        Self { id: new_ident(), start: Start::Request(method.into()), fields: Vec::new() }
    }

    /// A control character in the value becomes a space.
    pub(crate) fn with(mut self, name: &str, value: &str) -> Self {
        self.fields.push((name.into(), value.replace(char::is_control, " ")));
        self
    }

    pub(crate) fn is(&self, method: &str) -> bool {
        matches!(&self.start, Start::Request(own) if own == method)
    }

    pub(crate) fn field(&self, name: &str) -> Option<&str> {
        self.fields.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    pub(crate) fn count(&self, name: &str) -> usize {
        self.fields.iter().filter(|(own, _)| own.eq_ignore_ascii_case(name)).count()
    }

    pub(crate) fn says(&self, name: &str, word: &str) -> bool {
        self.field(name).is_some_and(|value| value.eq_ignore_ascii_case(word))
    }

    /// The place of the first byte, from 1, and the size of the message if that is known. The end is left to the body.
    pub(crate) fn range(&self) -> Option<(u64, Option<u64>)> {
        let Some(range) = self.field("Byte-Range") else { return Some((1, None)) };
        let open = |text: &str| if text == "*" { Some(None) } else { text.parse::<u64>().ok().map(Some) };
        let ((first, last), total) =
            range.split_once('/').and_then(|(span, total)| Some((span.split_once('-')?, total)))?;
        open(last)?;
        Some((first.parse().ok().filter(|first| *first > 0)?, open(total)?))
    }

    /// Whether a request wants a response with this code (7.1.4).
    pub(crate) fn wants(&self, code: u16) -> bool {
        let declines =
            self.says("Failure-Report", "no") || (code == 200 && self.says("Failure-Report", "partial"));
        !self.is("REPORT") && !declines
    }

    /// The body must not hold the end-line.
    pub(crate) fn write(&self, body: Option<&[u8]>, flag: Flag, out: &mut Vec<u8>) {
        let start = match &self.start {
            Start::Request(method) => method.clone(),
            Start::Response(code, comment) => format!("{code} {comment}"),
        };
        out.extend(format!("MSRP {} {}\r\n", self.id, start.trim_end()).bytes());
        self.fields.iter().for_each(|(name, value)| out.extend(format!("{name}: {value}\r\n").bytes()));
        if let Some(body) = body {
            out.extend([b"\r\n", body, b"\r\n"].concat());
        }
        out.extend([end_line(&self.id).as_bytes(), &[flag as u8], b"\r\n"].concat());
    }
}
