//! What Call Composer and a post-call note say (2.4.3.2, 2.5.4, 2.6).

use mrfp_xml::{escaped, optional};

use super::location::Location;
use super::{DECLARATION, limited, needed, parse, text, truth, url};
use crate::refusal::Outcome;

pub(crate) const TYPE: &str = "application/vnd.gsma.encall+xml";
const MAX_CHARS: usize = 60;
/// It should have at most 10.
const MAX_ID_CHARS: usize = 64;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct CallData {
    pub(crate) subject: Option<String>,
    pub(crate) is_important: Option<bool>,
    pub(crate) location: Option<Location>,
    pub(crate) composer_id: Option<String>,
    /// Its URL.
    pub(crate) picture: Option<String>,
    pub(crate) note: Option<String>,
}

pub(crate) fn subject(text: &str) -> Outcome<String> {
    limited(text, "a subject", MAX_CHARS)
}

pub(crate) fn note(text: &str) -> Outcome<String> {
    limited(text, "a note", MAX_CHARS)
}

impl CallData {
    /// Annex A has `rscalldata` and `pictureurl`, which are understood too.
    pub(crate) fn read(bytes: &[u8]) -> Outcome<Self> {
        let root = parse(bytes, "rcsenvelope")?;
        let data = needed(root.child("rcscalldata").or(root.child("rscalldata")), &root, "<rcscalldata>")?;
        let picture = data.child("picture").and_then(|it| it.attribute("url")).or(text(data, "pictureurl"));
        Ok(Self {
            subject: text(data, "subject").map(subject).transpose()?,
            is_important: text(data, "importance").map(truth).transpose()?,
            location: text(data, "location").map(str::parse).transpose()?,
            composer_id: text(data, "composerid")
                .map(|id| limited(id, "a composerid", MAX_ID_CHARS))
                .transpose()?,
            picture: picture.map(url).transpose()?,
            note: text(data, "note").map(note).transpose()?,
        })
    }

    /// In the order of the schema.
    pub(crate) fn write(&self) -> String {
        let elements = [
            optional("subject", self.subject.as_ref()),
            optional("importance", self.is_important.map(u8::from)),
            optional("location", self.location),
            optional("composerid", self.composer_id.as_ref()),
            self.picture
                .as_ref()
                .map(|url| format!("<picture url=\"{}\"/>", escaped(url)))
                .unwrap_or_default(),
            optional("note", self.note.as_ref()),
        ];
        format!(
            "{DECLARATION}<rcsenvelope xmlns=\"urn:gsma:params:xml:ns:rcs:rcs:calldata\"><rcscalldata>{}</rcscalldata></rcsenvelope>\n",
            elements.concat()
        )
    }

    /// With what a later document for the same call changes (Table 29).
    pub(crate) fn updated(self, later: Self) -> Self {
        Self {
            is_important: later.is_important.or(self.is_important),
            picture: later.picture.or(self.picture),
            ..self
        }
    }
}
