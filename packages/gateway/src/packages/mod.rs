//! What each H.248 package does. To add one, write a module that implements [`Package`], name it in
//! [`SUPPORTED`], and enter its items in the registry of `mrfp-h248`.

mod announcement;
mod arguments;
mod audio;
mod conference;
mod congestion;
mod dialogue;
mod floor;
mod generic;
mod heartbeat;
mod inactivity;
mod key_detection;
mod latch;
mod marking;
mod messages;
mod network;
mod properties;
mod resources;
mod root;
mod signal;
mod sound;
mod streaming;
mod tones;
mod view;
mod watch;

use mrfp_h248::registry::{self, Kind};
use mrfp_h248::{ErrorCode, Name, Value};
use mrfp_library::{Announcement, Lookup};

use crate::speech::Speech;
use crate::{Outcome, Settings};
pub(crate) use arguments::Arguments;
pub(crate) use audio::{CONTROL_TERMINATION, Chore, TEMPORARY_LIFE, failure, play_report};
pub(crate) use conference::GAIN;
pub(crate) use dialogue::{Cue, Dialogue, Stage, TypeAhead, Verdict};
pub(crate) use floor::{FLOOR, FLOOR_POLICY, ROLE};
pub(crate) use marking::DSCP;
pub(crate) use network::{JITTER_LIMIT, Usage};
pub(crate) use properties::{Notation, Properties, Property};
pub(crate) use resources::{Assets, Resources};
pub(crate) use root::{MAX_CONTEXTS, RootProperties, root_properties};
pub(crate) use signal::{Effect, Playback, Reach};
pub(crate) use sound::Sound;
pub(crate) use streaming::{Punctuation, TTL};
pub(crate) use view::{LABEL, MOSAIC, SOURCE, VIEW};
pub(crate) use watch::{Occurrence, Reaction, Report, Watch};

static SUPPORTED: &[(&str, &dyn Package)] = &[
    ("g", &generic::Generic),
    ("root", &root::Root),
    ("nt", &network::Network),
    ("rtp", &network::Network),
    ("tonegen", &tones::Tones),
    ("cg", &tones::Tones),
    ("dg", &tones::Tones),
    ("tonedet", &key_detection::KeyDetection),
    ("dd", &key_detection::KeyDetection),
    ("an", &announcement::Announcements),
    ("ipnapt", &latch::Latching),
    ("bcg", &tones::Tones),
    ("xcg", &tones::Tones),
    ("srvtn", &tones::Tones),
    ("xsrvtn", &tones::Tones),
    ("int", &tones::Tones),
    ("biztn", &tones::Tones),
    ("conftn", &tones::Tones),
    ("mrfpnat", &latch::Latching),
    ("ds", &marking::Marking),
    ("hangterm", &heartbeat::Heartbeat),
    ("it", &inactivity::Inactivity),
    ("chp", &congestion::Congestion),
    ("ocp", &congestion::Congestion),
    ("aasb", &audio::AudioServer { has_pictures: false }),
    ("aasdc", &audio::AudioServer { has_pictures: false }),
    ("aasrec", &audio::AudioServer { has_pictures: false }),
    ("aassm", &audio::Segments),
    ("bannsyx", &audio::Syntax),
    ("vvsyx", &audio::Syntax),
    ("setsyx", &audio::Syntax),
    ("mrfpconf", &conference::Conference),
    ("mpp", &audio::AudioServer { has_pictures: true }),
    ("mrp", &audio::AudioServer { has_pictures: true }),
    ("aastts", &audio::Synthesis),
    ("asr", &audio::Recognition),
    ("mrfpvid", &view::Views),
    ("mrfpfloor", &floor::Floors),
    ("mrfpstr", &streaming::Streaming),
    ("mrfpmsrp", &messages::Messages),
];

/// Where an item applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Root,
    Termination,
    Stream,
}

/// An item that the registry knows, with its names as the registry spells them.
#[derive(Clone, Copy)]
pub(crate) struct Item {
    pub(crate) package: &'static registry::Package,
    pub(crate) name: &'static str,
    pub(crate) handler: &'static dyn Package,
}

/// Each method's default refuses the item.
pub(crate) trait Package: Sync {
    /// Whether the package's items belong to ROOT rather than to media terminations.
    fn is_for_root(&self) -> bool {
        false
    }

    /// What a signal may play. The files are loaded before the command runs.
    fn announcements(&self, _item: &str, _: &mut Arguments<'_>) -> Vec<Announcement> {
        Vec::new()
    }

    /// Likewise looks up a signal's scripts or grammars, and the files that those name.
    fn documents(&self, _item: &str, _: &mut Arguments<'_>, _: &Settings, _: &Speech, _: &mut Lookup<'_>) {}

    fn signal(&self, item: Item, _: &mut Arguments<'_>, _: Playback, _: &Resources<'_>) -> Outcome<Effect> {
        Err(item.cannot_generate())
    }

    fn event(&self, item: Item, _: &mut Arguments<'_>) -> Outcome<Box<dyn Watch>> {
        Err(item.cannot_detect())
    }

    /// Whether an event or signal of the registry is implemented.
    fn offers(&self, _item: &str) -> bool {
        true
    }

    /// Whether a signal has a use for a video stream.
    fn concerns_video(&self, _item: &str) -> bool {
        false
    }

    /// Whether the package defines an inherited item anew.
    fn restates(&self, _item: &str) -> bool {
        false
    }

    fn property(&self, _item: &str) -> Option<Property> {
        None
    }

    fn statistic(&self, _item: &str, _: &Usage) -> Option<Value> {
        None
    }
}

/// Every supported package.
pub(crate) fn all() -> impl Iterator<Item = (&'static registry::Package, &'static dyn Package)> {
    SUPPORTED.iter().filter_map(|&(name, handler)| Some((registry::package(name)?, handler)))
}

pub(crate) fn find(name: &str) -> Outcome<(&'static registry::Package, &'static dyn Package)> {
    let handler =
        SUPPORTED.iter().find(|(each, _)| each.eq_ignore_ascii_case(name)).map(|(_, handler)| *handler);
    let found = registry::package(name).zip(handler);
    found.ok_or_else(|| ErrorCode::UNSUPPORTED_PACKAGE.because(format!("package {name} is not supported")))
}

/// The items of one kind that a package defines itself and that are implemented.
pub(crate) fn own_items(
    (package, handler): (&'static registry::Package, &'static dyn Package),
    kind: Kind,
) -> impl Iterator<Item = Item> {
    let is_own = move |name| {
        package.extends.is_none_or(|base| base.item(kind, name).is_none()) || handler.restates(name)
    };
    let names =
        package.items(kind).map(|item| item.name).filter(move |name| is_own(name) && handler.offers(name));
    names.map(move |name| Item { package, name, handler })
}

impl Item {
    pub(crate) fn find(name: &Name, kind: Kind) -> Outcome<Self> {
        let (package, handler) = find(name.package())?;
        let item = package.item(kind, name.item()).ok_or_else(|| {
            let (code, kind) = match kind {
                Kind::Property => (ErrorCode::NO_SUCH_PROPERTY, "property"),
                Kind::Event => (ErrorCode::NO_SUCH_EVENT, "event"),
                Kind::Signal => (ErrorCode::NO_SUCH_SIGNAL, "signal"),
                Kind::Statistic => (ErrorCode::NO_SUCH_STATISTIC, "statistic"),
            };
            code.because(format!("package {} has no {kind} {}", package.name, name.item()))
        })?;
        Ok(Self { package, name: item.name, handler })
    }

    /// Refuses an item of ROOT on another termination, and the reverse.
    pub(crate) fn on(self, is_root: bool) -> Outcome<Self> {
        if self.handler.is_for_root() == is_root {
            return Ok(self);
        }
        let place = if is_root { "does not apply to ROOT" } else { "applies only to ROOT" };
        Err(ErrorCode::UNSUPPORTED_PACKAGE.because(format!("package {} {place}", self.package.name)))
    }

    pub(crate) fn full_name(self) -> Name {
        format!("{}/{}", self.package.name, self.name).into()
    }

    fn cannot_generate(self) -> mrfp_h248::ErrorDescriptor {
        ErrorCode::CANNOT_GENERATE_SIGNAL.because(format!("{} is not supported", self.full_name()))
    }

    fn cannot_detect(self) -> mrfp_h248::ErrorDescriptor {
        ErrorCode::CANNOT_DETECT_EVENT.because(format!("{} is not supported", self.full_name()))
    }
}
