//! The files of resources.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;

use crate::fault::{Code, Outcome};
use crate::manage::Work;
use crate::model::MediaType;
use crate::store::{Content, Resource, Value, values};
use crate::{Account, Cmr, Fault};

pub(crate) const MAX_BYTES: usize = 16 << 20;
const MAX_TEXT_BYTES: usize = 64 << 10;
const LONGEST: Duration = Duration::from_secs(600);
/// How the name of a generated text begins. The rest is that text.
const SAID: &str = "said-";

/// What a file has at some place, and then its extension and type. The first that fits holds.
const FORMS: [(usize, &[u8], &str, &str); 14] = [
    (8, b"WAVE", "wav", "audio/wav"),
    (8, b"AIF", "aiff", "audio/aiff"),
    (0, b"#!AMR-WB", "awb", "audio/AMR-WB"),
    (0, b"#!AMR", "amr", "audio/AMR"),
    (0, b"OggS", "ogg", "audio/ogg"),
    (0, b"fLaC", "flac", "audio/flac"),
    (4, b"ftyp3g", "3gp", "video/3gpp"),
    (4, b"ftyp", "mp4", "video/mp4"),
    (0, b"\x89PNG", "png", "image/png"),
    (0, b"\xFF\xD8", "jpg", "image/jpeg"),
    (0, b"\xFF\xF1", "aac", "audio/aac"),
    (0, b"", "mp3", "audio/mpeg"),
    (0, b"", "m4a", "audio/mp4"),
    (0, b"", "vcf", "text/vcard; charset=utf-8"),
];

pub(crate) fn type_of(file: &str) -> &'static str {
    let extension = file.rsplit('.').next().unwrap_or_default();
    FORMS
        .iter()
        .find(|form| form.2.eq_ignore_ascii_case(extension))
        .map_or("text/plain; charset=utf-8", |form| form.3)
}

impl Content {
    pub(crate) fn saying(words: &str) -> Self {
        Self { file: format!("{SAID}{}.txt", BASE64.encode(words)), milliseconds: 0, has_sound: true }
    }

    /// This blocks. Text comes back as UTF-8.
    fn examine(bytes: Vec<u8>, kind: MediaType) -> Outcome<(Self, Vec<u8>)> {
        let named = |extension| format!("{}.{extension}", crate::secret());
        if matches!(kind, MediaType::Text | MediaType::Card) {
            let (text, is_card) = (mrfp_library::text::decode(bytes), kind == MediaType::Card);
            let is_text = (1..=MAX_TEXT_BYTES).contains(&text.trim().len())
                && !text.contains(|it: char| it.is_control() && !it.is_whitespace());
            Code::Parameter.unless(is_text, "content", "it must be text of up to 64 KiB")?;
            Code::Parameter.unless(
                !is_card || text.to_ascii_uppercase().starts_with("BEGIN:VCARD"),
                "content",
                "it is no vCard",
            )?;
            let content =
                Self { file: named(if is_card { "vcf" } else { "txt" }), milliseconds: 0, has_sound: false };
            return Ok((content, text.trim().replace('\n', "\r\n").into()));
        }
        let found = mrfp_library::examine(bytes.clone(), LONGEST)
            .map_err(|error| Code::Parameter.at("content", error))?;
        let extension = FORMS
            .iter()
            .find(|(at, sign, ..)| bytes.get(*at..).is_some_and(|it| it.starts_with(sign)))
            .map_or("", |form| form.2);
        let (own, extension) = match (found.has_pictures, type_of(extension).starts_with("video")) {
            (true, true) => (MediaType::Video, extension),
            (true, false) => (MediaType::Image, extension),
            (false, is_container) => (MediaType::Audio, if is_container { "m4a" } else { extension }),
        };
        Code::Parameter.unless(
            own == kind,
            "content",
            format_args!("it is {own:?}, and its MediaType is {kind:?}"),
        )?;
        Ok((
            Self {
                file: named(extension),
                milliseconds: found.length.as_millis() as u64,
                has_sound: found.has_sound,
            },
            bytes,
        ))
    }
}

fn uploadable(work: &Work<'_>, found: Option<Resource>) -> Outcome<Resource> {
    let own = found.filter(|it| !it.is_box() && work.act_as(&it.owner).is_ok());
    own.ok_or_else(|| Code::Resource.at("ResourceId", "you have no such resource"))
}

impl Cmr {
    /// Gives a resource its content, if all of that can be played.
    pub async fn upload(&self, account: &Account, id: &str, bytes: Vec<u8>) -> Result<(), Fault> {
        let mut work = Work::begin(self, account, "Upload", false).await?;
        let found = work.db.resource(id).await?;
        let kind = uploadable(&work, found)?.metadata.media_type;
        work.db.pause();
        let examined = tokio::task::spawn_blocking(move || Content::examine(bytes, kind)).await;
        let (content, bytes) = examined.map_err(|_| Code::Parameter.at("content", "it cannot be read"))??;

        let mut work = Work::begin(self, account, "Upload", true).await?;
        let found = work.db.resource_to_change(id).await?.filter(|it| it.metadata.media_type == kind);
        let resource = Resource { content: Some(content.clone()), ..uploadable(&work, found)? };
        let sql = "INSERT INTO contents VALUES ($1, $2, $3) ON CONFLICT (resource) DO UPDATE SET file = $1, bytes = $3";
        work.db.change(sql, values![&content.file, id, Value::Bytes(bytes)]).await?;
        work.db.save_resource(&resource).await?;
        work.note_change(&resource).await?;
        work.db.commit().await
    }

    pub(crate) async fn content(&self, file: &str) -> Outcome<Option<Vec<u8>>> {
        match file.strip_prefix(SAID) {
            Some(words) => Ok(BASE64.decode(words.trim_end_matches(".txt")).ok()),
            None => {
                self.store.read().value("SELECT bytes FROM contents WHERE file = $1", values![file]).await
            }
        }
    }
}
