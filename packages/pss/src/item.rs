//! Anything that can be asked for, and how an id leads to it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use mrfp_library::Contents;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::{OnceCell, Semaphore};

use crate::catalogue::{Catalogue, Channel, Terms};
use crate::player::Forced;
use crate::profile::User;
use crate::refusal::{Outcome, Refusal};
use crate::{Pss, aside, lock};

/// A folder that has it is a prepared DASH presentation.
pub(crate) const MANIFEST: &str = "manifest.mpd";
pub(crate) const MPD_TYPE: &str = "video/vnd.3gpp.mpd";
pub(crate) const RECORDING: &str = "rec-";
pub(crate) const UPLOAD: &str = "ugc-";
const MAX_NAME_BYTES: usize = 255;
const MAX_SURVEYS: usize = 10_000;
/// Each may hold 32 MiB.
static SURVEYORS: Semaphore = Semaphore::const_new(4);

/// A file.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Part {
    /// As MRFPs know it.
    pub(crate) name: String,
    pub(crate) path: PathBuf,
    /// One that cannot be streamed can still be downloaded.
    pub(crate) contents: Outcome<Contents>,
}

pub(crate) enum Source {
    Files(Vec<Part>),
    /// It has been going round since 1970, so every server and every viewer is at the same place.
    Playlist(Vec<Part>),
    /// RTP as it arrives, with whether it has sound and pictures.
    Feed([bool; 2]),
    /// The folder of one that has been prepared.
    Presentation(PathBuf),
    Carousel,
}

pub(crate) struct Item {
    pub(crate) id: String,
    pub(crate) terms: Terms,
    pub(crate) source: Source,
    pub(crate) forced: Vec<Forced>,
    /// A parent who forbids one of these forbids it too.
    pub(crate) related: Vec<String>,
}

pub(crate) fn in_path(id: &str) -> impl std::fmt::Display {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'~');
    utf8_percent_encode(id, ESCAPED)
}

/// No type is given that a browser would run.
pub(crate) fn type_of(name: &str) -> &'static str {
    match &*name.rsplit('.').next().unwrap_or_default().to_ascii_lowercase() {
        "3gp" => "video/3gpp",
        "mp4" | "m4s" => "video/mp4",
        "m4a" => "audio/mp4",
        "mp3" => "audio/mpeg",
        "amr" => "audio/amr",
        "awb" => "audio/amr-wb",
        "wav" => "audio/wav",
        "jpg" | "jpeg" => "image/jpeg",
        "png" => "image/png",
        "mpd" => MPD_TYPE,
        "txt" => "text/plain",
        _ => "application/octet-stream",
    }
}

/// Whether it has the form of the id of a recording or an upload.
pub(crate) fn is_users(id: &str) -> bool {
    [RECORDING, UPLOAD].iter().any(|start| id.starts_with(start)) && !id.contains(['.', '/'])
}

/// The name that something in a folder has once links are followed, and its path. What is hidden is not found.
pub(crate) fn locate(folder: &Path, name: &str) -> Option<(String, PathBuf)> {
    let is_plain = |name: &str| {
        name.len() <= MAX_NAME_BYTES && name.split('/').all(|part| !part.is_empty() && !part.starts_with('.'))
    };
    let path = folder.join(Some(name).filter(|name| is_plain(name))?).canonicalize().ok()?;
    Some((path.strip_prefix(folder).ok()?.to_str().filter(|name| is_plain(name))?.into(), path))
}

impl Item {
    pub(crate) fn new(id: &str, terms: Terms, source: Source) -> Self {
        Self { id: id.into(), terms, source, forced: Vec::new(), related: Vec::new() }
    }

    pub(crate) fn title(&self) -> &str {
        self.terms.title.as_deref().filter(|title| !title.is_empty()).unwrap_or(&self.id)
    }

    pub(crate) fn is_live(&self) -> bool {
        matches!(self.source, Source::Playlist(_) | Source::Feed(_))
    }

    pub(crate) fn parts(&self) -> &[Part] {
        if let Source::Files(parts) | Source::Playlist(parts) = &self.source { parts } else { &[] }
    }

    /// Of all its files.
    pub(crate) fn length(&self) -> Duration {
        self.parts().iter().flat_map(|part| &part.contents).map(|it| it.length).sum()
    }

    /// Whether it has sound, and pictures; or why it cannot be sent as RTP.
    pub(crate) fn media(&self) -> Outcome<[bool; 2]> {
        match &self.source {
            Source::Feed(media) => Ok(*media),
            Source::Files(parts) | Source::Playlist(parts) => {
                parts.iter().try_fold([false; 2], |[sound, pictures], part| {
                    part.contents.clone().map(|it| [sound || it.has_sound, pictures || it.has_pictures])
                })
            }
            _ => Err(Refusal::new(crate::refusal::UNUSABLE, "it is not sent as a stream")),
        }
    }
}

impl Catalogue {
    /// An age holds for all below a folder. The rest is that of the nearest entry which has it.
    pub(crate) fn file_item(&self, name: &str, source: Source) -> Item {
        let entries = self.content(name);
        let all = || entries.iter().map(|entry| entry.terms());
        let own =
            entries.first().filter(|entry| entry.file == name).map(|entry| entry.terms()).unwrap_or_default();
        let terms = Terms {
            age: all().map(|it| it.age).max().unwrap_or(0),
            package: all().find_map(|it| it.package),
            ..own
        };
        let forced = entries.iter().map(|entry| entry.forced.clone()).find(|spans| !spans.is_empty());
        Item { forced: forced.unwrap_or_default(), ..Item::new(name, terms, source) }
    }

    /// It is for no younger viewers than any of its files.
    fn made_of(&self, related: Vec<String>, mut item: Item) -> Item {
        let ages = related.iter().flat_map(|name| self.content(name)).map(|it| it.terms().age);
        item.terms.age = ages.fold(item.terms.age, u8::max);
        Item { related, ..item }
    }

    pub(crate) fn channel_item(&self, channel: &Channel) -> Item {
        let has = |kind| channel.streams.media.iter().any(|media| media.kind == kind);
        let source = if channel.feed.is_some() {
            Source::Feed(["audio", "video"].map(has))
        } else {
            Source::Playlist(channel.parts.clone())
        };
        self.made_of(
            channel.parts.iter().map(|part| part.name.clone()).collect(),
            Item::new(&channel.id, channel.terms(), source),
        )
    }

    /// A channel or a download service.
    pub(crate) fn service_item(&self, id: &str) -> Option<Item> {
        let download = || {
            self.download(id)
                .map(|it| self.made_of(it.files.clone(), Item::new(id, it.terms(), Source::Carousel)))
        };
        self.channel(id).map(|channel| self.channel_item(channel)).or_else(download)
    }
}

/// A file's path, size and time.
pub(crate) type Edition = (PathBuf, u64, Option<SystemTime>);

pub(crate) async fn edition(path: &Path) -> Outcome<Edition> {
    let facts =
        tokio::fs::metadata(path).await.ok().filter(|it| it.is_file()).ok_or_else(Refusal::not_found)?;
    Ok((path.into(), facts.len(), facts.modified().ok()))
}

/// What has been found out about files. Each is read once, however many ask at a time.
pub(crate) struct Findings<T, const MOST: usize>(Mutex<HashMap<Edition, Arc<OnceCell<Outcome<T>>>>>);

pub(crate) type Surveys = Findings<Contents, MAX_SURVEYS>;

impl<T, const MOST: usize> Default for Findings<T, MOST> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone + Send + 'static, const MOST: usize> Findings<T, MOST> {
    pub(crate) async fn of(&self, edition: Edition, read: fn(&Path) -> Outcome<T>) -> Outcome<T> {
        let cell = {
            let mut known = lock(&self.0);
            let spare =
                known.keys().next().filter(|_| known.len() >= MOST && !known.contains_key(&edition)).cloned();
            spare.map(|key| known.remove(&key));
            Arc::clone(known.entry(edition.clone()).or_default())
        };
        let reading = async || {
            let (_place, path) = (SURVEYORS.acquire().await, edition.0.clone());
            aside(move || read(&path)).await
        };
        // A fault may pass, so it is not kept.
        cell.get_or_init(reading).await.clone().inspect_err(|_| drop(lock(&self.0).remove(&edition)))
    }

    pub(crate) fn forget(&self, path: &Path) {
        lock(&self.0).retain(|edition, _| edition.0 != path);
    }
}

impl Pss {
    pub(crate) async fn part(&self, name: String, path: PathBuf) -> Outcome<Part> {
        let contents = self.surveys.of(edition(&path).await?, |path| Ok(mrfp_library::survey(path)?)).await;
        Ok(Part { name, path, contents })
    }

    async fn content_item(&self, id: &str) -> Outcome<Item> {
        let (folder, id) = (self.settings.content.clone(), id.to_owned());
        let (name, path, is_presentation) = aside(move || {
            let (name, path) = locate(&folder, &id).ok_or_else(Refusal::not_found)?;
            let is_presentation = |path: &Path| path.join(MANIFEST).is_file();
            // The segments of a presentation are no content of their own.
            let is_segment = path.ancestors().skip(1).take_while(|it| *it != folder).any(is_presentation);
            let is_whole = is_presentation(&path);
            ((is_whole || mrfp_library::is_media(&name)) && !is_segment)
                .then_some((name, path, is_whole))
                .ok_or_else(Refusal::not_found)
        })
        .await?;
        let source = if is_presentation {
            Source::Presentation(path)
        } else {
            Source::Files(vec![self.part(name.clone(), path).await?])
        };
        Ok(self.catalogue().file_item(&name, source))
    }

    /// Another's recording, or an upload that is not for this user, is not found.
    pub(crate) async fn find(&self, user: &User, id: &str) -> Outcome<Item> {
        match self.catalogue().service_item(id) {
            Some(item) => Ok(item),
            None if is_users(id) && id.starts_with(RECORDING) => self.recorded_item(user, id).await,
            None if is_users(id) => self.uploaded_item(user, id).await,
            None => self.content_item(id).await,
        }
    }

    /// Finds it, and checks that the user may have it.
    pub(crate) async fn item_for(&self, user: &User, id: &str) -> Outcome<Arc<Item>> {
        let item = self.find(user, id).await?;
        user.may_have(&item).map(|()| Arc::new(item))
    }
}
