//! The operator's file of channels, download services, and terms for content.

use std::collections::HashSet;
use std::io::Read;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use mrfp_sdp::Session;
use serde::Deserialize;

use crate::item::{self, Part};
use crate::player::Forced;
use crate::sdp;

const MAX_BYTES: u64 = 1 << 20;
/// An MRFP streams no more long files in one announcement.
const MAX_PLAYLIST: usize = 16;
/// They are held in memory.
const MAX_CAROUSEL_BYTES: u64 = 256 << 20;
const MAX_CAROUSEL_FILES: usize = 1000;

/// What the guide says of something, and who may have it.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Terms {
    pub(crate) title: Option<String>,
    pub(crate) description: Option<String>,
    pub(crate) age: u8,
    pub(crate) package: Option<String>,
}

/// A table of the file. Serde would not refuse unknown keys beside flattened ones.
macro_rules! table {
    ($name:ident { $($(#[$about:meta])* $field:ident: $kind:ty,)* }) => {
        #[derive(Debug, Clone, PartialEq, Deserialize)]
        #[serde(deny_unknown_fields, rename_all = "kebab-case")]
        pub(crate) struct $name {
            title: Option<String>,
            description: Option<String>,
            #[serde(default)]
            age: u8,
            package: Option<String>,
            $($(#[$about])* pub(crate) $field: $kind,)*
        }

        impl $name {
            pub(crate) fn terms(&self) -> Terms {
                let (title, description) = (self.title.clone(), self.description.clone());
                Terms { title, description, age: self.age, package: self.package.clone() }
            }
        }
    };
}

table!(Content {
    /// Or a folder, for all below it.
    file: String,
    #[serde(default)]
    forced: Vec<Forced>,
});

table!(Channel {
    id: String,
    #[serde(default)]
    playlist: Vec<String>,
    /// An SDP file.
    feed: Option<PathBuf>,
    /// The host that sends the feed.
    source: Option<IpAddr>,
    /// For its sound. Its pictures go to the port two above.
    broadcast: Option<SocketAddr>,
    #[serde(default = "usual::<1>")]
    ttl: u8,
    #[serde(default = "yes")]
    unicast: bool,
    #[serde(default = "yes")]
    recordable: bool,
    #[serde(skip)]
    parts: Vec<Part>,
    #[serde(skip)]
    streams: Session,
});

table!(Download {
    id: String,
    files: Vec<String>,
    broadcast: SocketAddr,
    #[serde(default = "usual::<1>")]
    ttl: u8,
    #[serde(default = "usual_tsi")]
    tsi: u16,
    #[serde(default = "usual_rate")]
    kbps: u32,
    /// Repair symbols, in percent.
    #[serde(default = "usual::<25>")]
    redundancy: u8,
    #[serde(default)]
    reports_by_sip: bool,
    /// Each file's size and time, so that a reload notices a change.
    #[serde(skip)]
    editions: Vec<(u64, Option<std::time::SystemTime>)>,
});

fn usual<const N: u8>() -> u8 {
    N
}

fn usual_tsi() -> u16 {
    1
}

fn usual_rate() -> u32 {
    1000
}

fn yes() -> bool {
    true
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Catalogue {
    #[serde(default)]
    content: Vec<Content>,
    #[serde(default, rename = "channel")]
    pub(crate) channels: Vec<Channel>,
    #[serde(default, rename = "download")]
    pub(crate) downloads: Vec<Download>,
}

fn rule(holds: bool, cause: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(cause.into()) }
}

fn read_text(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    rule(bytes.len() as u64 <= MAX_BYTES, "it is larger than 1 MiB")
        .map(|()| mrfp_library::text::decode(bytes))
}

/// The true name of something in the content folder, and its path.
fn locate(folder: &Path, name: &str) -> Result<(String, PathBuf), String> {
    item::locate(folder, name.trim_end_matches('/'))
        .ok_or_else(|| format!("{name} is not in the content folder"))
}

fn check_group(group: SocketAddr) -> Result<(), String> {
    rule(
        group.ip().is_multicast() && (1024..65_532).contains(&group.port()) && group.port().is_multiple_of(2),
        "broadcast is a multicast group with an even port from 1024, such as 233.252.0.1:5004",
    )
}

impl Channel {
    /// All that decides what is sent.
    pub(crate) fn without_terms(self) -> Self {
        Self {
            title: None,
            description: None,
            age: 0,
            package: None,
            unicast: true,
            recordable: true,
            ..self
        }
    }

    fn complete(&mut self, folder: &Path, beside: &Path) -> Result<(), String> {
        rule(self.playlist.is_empty() == self.feed.is_some(), "it needs a playlist or a feed, and not both")?;
        rule(self.playlist.len() <= MAX_PLAYLIST, "a playlist has at most 16 files")?;
        rule(
            self.source.is_some() == self.feed.is_some(),
            "a feed goes with a source, which is the host that sends it",
        )?;
        rule(self.unicast || self.broadcast.is_some(), "without unicast it needs a broadcast")?;
        self.broadcast.map(check_group).transpose()?;
        for name in &self.playlist {
            let (name, path) = locate(folder, name)?;
            let contents = mrfp_library::survey(&path).map_err(|error| format!("{name}: {error}"))?;
            self.parts.push(Part { name, path, contents: Ok(contents) });
        }
        let Some(feed) = &self.feed else { return Ok(()) };
        // ffmpeg writes a title above its SDP.
        let text = read_text(&beside.join(feed))?;
        let sessions = Session::alternatives(text.trim_start().trim_start_matches("SDP:"))
            .map_err(|error| error.to_string())?;
        self.streams = sessions.into_iter().next().unwrap_or_default();
        let (session, mut kinds) = (&self.streams, HashSet::new());
        let is_usable = |media: &mrfp_sdp::Media| {
            let is_placed = sdp::address_of(session, media).is_some_and(|place| place.port() != 0);
            sdp::KINDS.contains(&&*media.kind) && kinds.insert(media.kind.clone()) && is_placed
        };
        rule(
            !session.media.is_empty() && session.media.iter().all(is_usable),
            "its feed has at most one stream each of audio and video, with their addresses and ports",
        )
    }
}

impl Download {
    fn complete(&mut self, folder: &Path) -> Result<(), String> {
        check_group(self.broadcast)?;
        rule((1..=MAX_CAROUSEL_FILES).contains(&self.files.len()), "it has 1 to 1,000 files")?;
        rule(
            (8..=100_000).contains(&self.kbps) && self.redundancy <= 100,
            "kbps is 8 to 100000, and redundancy at most 100",
        )?;
        for name in &mut self.files {
            let (own, path) = locate(folder, name)?;
            let facts = path
                .metadata()
                .ok()
                .filter(|it| it.is_file())
                .ok_or_else(|| format!("{name} is not a file"))?;
            *name = own;
            self.editions.push((facts.len(), facts.modified().ok()));
        }
        rule(HashSet::<&String>::from_iter(&self.files).len() == self.files.len(), "a file is named twice")?;
        rule(
            self.editions.iter().map(|(size, _)| size).sum::<u64>() <= MAX_CAROUSEL_BYTES,
            "its files have at most 256 MiB",
        )
    }
}

impl Catalogue {
    /// Reads it, and checks all that it names in the folder of content. This blocks.
    pub fn read(path: &Path, content: &Path) -> Result<Self, String> {
        let text = read_text(path)?;
        let mut own: Self = toml::from_str(&text).map_err(|error| {
            let line = 1 + mrfp_xml::newlines(
                &text.as_bytes()[..error.span().map_or(0, |span| span.start).min(text.len())],
            );
            format!("line {line}: {}", error.message().replace('\n', "; "))
        })?;
        let (folder, beside) =
            (content.canonicalize().map_err(|error| error.to_string())?, path.parent().unwrap_or(path));
        let mut names = HashSet::new();
        for content in &mut own.content {
            content.file = locate(&folder, &content.file)?.0;
            rule(names.insert(content.file.clone()), &format!("{} is named twice", content.file))?;
            rule(
                content.forced.iter().all(Forced::is_sound),
                &format!("{}: what is forced ends after it begins, and within a day", content.file),
            )?;
        }
        own.content.sort_by(|one, other| one.file.cmp(&other.file));
        for channel in &mut own.channels {
            channel.complete(&folder, beside).map_err(|cause| format!("channel {}: {cause}", channel.id))?;
        }
        for download in &mut own.downloads {
            download.complete(&folder).map_err(|cause| format!("download {}: {cause}", download.id))?;
        }
        own.check_services().map(|()| own)
    }

    fn check_services(&self) -> Result<(), String> {
        let channels = self.channels.iter().map(|it| (&it.id, it.broadcast, 2));
        let (mut ids, mut places) = (HashSet::new(), HashSet::new());
        for (id, group, pairs) in
            channels.chain(self.downloads.iter().map(|it| (&it.id, Some(it.broadcast), 1)))
        {
            let is_plain = (1..=128).contains(&id.len())
                && id.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_.:".contains(&it));
            rule(
                is_plain && !item::is_users(id),
                &format!(
                    "{id}: an id is 1 to 128 letters, digits and -_.:, and begins with neither rec- nor ugc-"
                ),
            )?;
            rule(ids.insert(id), &format!("there are two services with the id {id}"))?;
            let mut own = group
                .into_iter()
                .flat_map(|group| (0..pairs).map(move |pair| (group.ip(), group.port() + 2 * pair)));
            rule(
                own.all(|place| places.insert(place)),
                &format!("{id} is broadcast to another service's ports"),
            )?;
        }
        Ok(())
    }

    /// The entries for a file and for the folders that it is in, the nearest first.
    pub(crate) fn content(&self, name: &str) -> Vec<&Content> {
        let entry = |name: &str| {
            self.content.get(self.content.binary_search_by(|it| it.file.as_str().cmp(name)).ok()?)
        };
        Path::new(name).ancestors().filter_map(|path| entry(path.to_str()?)).collect()
    }

    pub(crate) fn channel(&self, id: &str) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.id == id)
    }

    pub(crate) fn download(&self, id: &str) -> Option<&Download> {
        self.downloads.iter().find(|download| download.id == id)
    }
}
