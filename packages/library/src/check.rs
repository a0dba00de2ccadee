//! Trying every file of a media folder, for its operator.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::asset::{DOCUMENTS, SEQUENCE};
use crate::locate::{Origin, extension};
use crate::read::{EXTENSIONS, Media, Pictures, Tracks};
use crate::reference::Form;
use crate::{Announcement, Asset, Error, Fault, Library, Reference, unreadable, voice};

/// Notes that lie beside the sounds.
const IGNORED: [&str; 6] = ["md", "txt", "csv", "json", "toml", "pdf"];

/// What came of trying one file or voice.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    pub name: String,
    /// What it is, or why it will not play.
    pub result: Result<String, String>,
    pub length: Option<Duration>,
    pub warnings: Vec<String>,
}

/// The paths from a folder to all its files whose own names and whose folders' are wanted, in order. Links to
/// folders are not followed.
pub fn files_under(root: &Path, is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let (mut files, mut folders) = (Vec::new(), vec![String::new()]);
    while let Some(folder) = folders.pop() {
        for entry in root.join(&folder).read_dir().into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            match entry.file_type() {
                _ if !is_wanted(&name) => {}
                Ok(kind) if kind.is_dir() => folders.push(format!("{folder}{name}/")),
                _ if entry.path().is_dir() => {}
                _ => files.push(format!("{folder}{name}")),
            }
        }
    }
    files.sort_unstable();
    files
}

fn examine_sound(media: &Media, finding: &mut Finding) -> Result<String, Error> {
    let (mut reader, mut frames, mut peak) = (media.read_from(0)?, 0, 0);
    while let Some(moment) = reader.next()? {
        (frames, peak) =
            (frames + 1, moment.wide.iter().fold(peak, |peak, sample| sample.unsigned_abs().max(peak)));
    }
    finding.length = Some(Duration::from_millis(20) * frames);
    finding.warnings.extend((peak < 100).then(|| "it is silent".into()));
    Ok(media.facts()?.format)
}

fn examine_pictures(pictures: &Result<Pictures, Error>, finding: &mut Finding) -> Option<String> {
    let Pictures { film, format, .. } = match pictures {
        Ok(pictures) => pictures,
        Err(error) => {
            let cause = if let Error::Unreadable(cause) = error { cause.clone() } else { error.to_string() };
            finding.warnings.push(format!("only its sound plays: {cause}"));
            return None;
        }
    };
    let damaged = film.damaged_pictures();
    finding.warnings.extend((damaged > 0).then(|| format!("{damaged} of its pictures are damaged")));
    finding.length = finding.length.max(Some(film.length()));
    Some(format.clone())
}

pub(crate) fn examine_file(
    asset: &Asset,
    path: &Path,
    name: &str,
    finding: &mut Finding,
) -> Result<String, Error> {
    let media = Media::in_file(std::fs::File::open(path).map_err(unreadable)?, name)?;
    let mut parts = Vec::new();
    if !matches!(asset, Asset::Movie(movie) if movie.sound.is_none()) {
        parts.push(examine_sound(&media, finding)?);
    }
    if let Asset::Movie(movie) = asset {
        parts.extend(examine_pictures(&movie.pictures, finding));
    }
    parts.extend(asset.is_streamed().then(|| "streamed".into()));
    Ok(parts.join(", "))
}

/// What a file that plays holds.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Contents {
    pub length: Duration,
    pub has_sound: bool,
    pub has_pictures: bool,
}

/// Whether a name has the extension of a sound, a film or a still.
pub fn is_media(name: &str) -> bool {
    let extension = extension(name);
    extension != SEQUENCE && EXTENSIONS.contains(&&*extension)
}

fn open(path: &Path) -> Result<Media, Error> {
    Media::in_file(std::fs::File::open(path).map_err(unreadable)?, &path.to_string_lossy())
}

/// What of a file would play, found with little decoding. Its length is in whole frames. This blocks.
pub fn survey(path: &Path) -> Result<Contents, Error> {
    let media = open(path)?;
    let (pictures, has_sound) = match media.pictures()? {
        Some(Tracks { pictures: Err(error), has_sound: false }) => return Err(error),
        Some(tracks) => (tracks.pictures.ok(), tracks.has_sound),
        None => (None, true),
    };
    let heard = if has_sound { media.facts()?.frames as u64 } else { 0 };
    let seen = pictures.as_ref().map_or(0, |it| it.film.length().as_millis().div_ceil(20) as u64);
    let length = Duration::from_millis(20 * heard.max(seen).max(1));
    Ok(Contents { length, has_sound, has_pictures: pictures.is_some() })
}

/// Decodes all of a file that is in memory, and allows it no fault. This blocks.
pub fn examine(
    bytes: impl AsRef<[u8]> + Send + Sync + 'static,
    longest: Duration,
) -> Result<Contents, Error> {
    examine_media(&Media::in_memory(bytes, ""), longest)
}

/// Likewise for one on disk.
pub fn examine_at(path: &Path, longest: Duration) -> Result<Contents, Error> {
    examine_media(&open(path)?, longest)
}

fn examine_media(media: &Media, longest: Duration) -> Result<Contents, Error> {
    let (pictures, has_sound) = match media.pictures()? {
        Some(tracks) => (Some(tracks.pictures?), tracks.has_sound),
        None => (None, true),
    };
    let frames = if has_sound { media.facts()?.frames } else { 0 };
    let length = pictures
        .iter()
        .map(|it| it.film.length())
        .fold(Duration::from_millis(20 * frames as u64), Duration::max);
    if length > longest {
        return Err(unreadable(format_args!("it is longer than {} s", longest.as_secs())));
    }
    if pictures.as_ref().is_some_and(|it| it.film.damaged_pictures() > 0) {
        return Err(unreadable("some of its pictures are damaged"));
    }
    if has_sound {
        let mut reader = media.read_from(0)?;
        reader.next()?.ok_or_else(|| unreadable("it is empty"))?;
        while reader.next()?.is_some() {}
    }
    Ok(Contents { length, has_sound, has_pictures: pictures.is_some() })
}

impl Library {
    /// Tries each file of the folders as a controller would name it, and decodes all of it.
    pub fn check<'a>(&'a self, language: &'a str) -> impl Iterator<Item = Finding> + 'a {
        let names: Vec<_> =
            self.folders.iter().flat_map(|root| files_under(root, |name| !name.starts_with('.'))).collect();
        let voice_of = |name: &str| {
            Some(name.strip_suffix(voice::RULES)?.strip_suffix('/')?.to_owned())
                .filter(|folder| Path::new(folder).parent() == Some(voice::FOLDER.as_ref()))
        };
        let voices: Vec<_> = names.iter().filter_map(|name| voice_of(name)).collect();
        names.into_iter().filter_map(move |name| {
            let is_word = voices.iter().any(|folder| Path::new(&name).starts_with(folder));
            let (form, name) = match voice_of(&name) {
                Some(folder) => (Form::Voice, folder),
                None if is_word || IGNORED.iter().chain(&DOCUMENTS).any(|each| *each == extension(&name)) => {
                    return None;
                }
                None => (Form::File, name),
            };
            let mut finding = Finding { name, result: Ok(String::new()), length: None, warnings: Vec::new() };
            finding.result = self.examine(form, language, &mut finding).map_err(|error| match error {
                Error::NotFound => "it is not a file inside the folder, or its name is not UTF-8".into(),
                Error::Unreadable(cause) => cause,
                other => other.to_string(),
            });
            Some(finding)
        })
    }

    fn examine(&self, form: Form, language: &str, finding: &mut Finding) -> Result<String, Error> {
        let (reference, now) = (Reference::local(form, &finding.name, None)?, Instant::now());
        let asset = self.load_asset(&reference, now)?;
        let id = Reference::new(&Path::new(&finding.name).with_extension("").to_string_lossy(), None);
        if let Some(other) = id
            .and_then(|id| self.file_name(&id))
            .ok()
            .filter(|other| form == Form::File && *other != finding.name)
        {
            finding.warnings.push(format!("without its extension, the name means {other}"));
        }
        match (asset, self.find(&reference)?) {
            (Asset::Voice(_), _) if finding.name != finding.name.to_ascii_lowercase() => {
                Err(unreadable("a voice's folder is named in lower case"))
            }
            (Asset::Voice(voice), _) => Ok(format!("a voice of {} words", voice.word_count())),
            (Asset::Sequence(sequence), _) => {
                self.examine_sequence(&sequence, &finding.name, language).map_err(unreadable)
            }
            (asset, Origin::File { path, name, .. }) => examine_file(&asset, &path, &name, finding),
            _ => Err(Error::NotFound),
        }
    }

    fn examine_sequence(&self, sequence: &Announcement, name: &str, language: &str) -> Result<String, Fault> {
        let mut lookup = |reference: &Reference| Some(self.load_asset(reference, Instant::now()));
        // One in a language's folder is played with that language's selector.
        let folder = name.split_once('/').map(|(folder, _)| folder);
        sequence
            .check(folder, language, &mut lookup)
            .or_else(|fault| sequence.check(None, language, &mut lookup).map_err(|_| fault))?;
        Ok("a sequence".into())
    }
}
