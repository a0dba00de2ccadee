//! tonegen, and the packages that extend it with tones (H.248.1 E.3, E.5, E.7; Q.1950 Annex A; H.248.27).

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use mrfp_codecs::Clip;
use mrfp_codecs::dtmf::Key;
use mrfp_codecs::tone::sines;
use mrfp_engine::PlayItem;
use mrfp_h248::ErrorCode;
use mrfp_h248::SignalKind::{self, Brief, OnOff, TimeOut};
use mrfp_h248::registry::Kind;

use super::key_detection::key_named;
use super::{Arguments, Effect, Item, Package, Playback, Resources, Sound};
use crate::Outcome;

pub(super) struct Tones;

/// A TimeOut tone with no Duration ends after this, so that a lost controller leaves none playing.
const DEFAULT_DURATION: Duration = Duration::from_secs(180);
/// The length of a key, and of the pause that parts it from the next.
const KEY_LENGTH: Duration = Duration::from_millis(100);
const MAX_LISTED: usize = 64;
/// H.248.9 7.3.
const BAD_VARIABLE: ErrorCode = ErrorCode(602);

/// Whether a tone takes the place of the conversation, or lets it go on in its silences.
#[derive(Clone, Copy, PartialEq)]
enum Manner {
    Alone,
    Over,
}

use Manner::{Alone, Over};

/// A signal, its tone in the plan, its type and its manner. No two packages have a signal of the same name.
const TONES: &[(&str, &str, SignalKind, Manner)] = &[
    ("dt", "dial", TimeOut, Alone),
    ("rt", "ringing", TimeOut, Alone),
    ("bt", "busy", TimeOut, Alone),
    ("ct", "congestion", TimeOut, Alone),
    ("sit", "special-information", TimeOut, Alone),
    ("wt", "warning", TimeOut, Over),
    ("prt", "payphone", TimeOut, Over),
    ("cw", "call-waiting", TimeOut, Over),
    ("cr", "caller-waiting", TimeOut, Alone),
    ("bdt", "dial", TimeOut, Alone),
    ("brt", "ringing", TimeOut, Alone),
    ("bbt", "busy", TimeOut, Alone),
    ("bct", "congestion", TimeOut, Alone),
    ("bsit", "special-information", TimeOut, Alone),
    ("bwt", "warning", TimeOut, Over),
    ("bpt", "payphone", TimeOut, Over),
    ("bcw", "call-waiting", TimeOut, Over),
    ("bcr", "caller-waiting", TimeOut, Alone),
    ("bpy", "pay", TimeOut, Over),
    ("cmft", "comfort", TimeOut, Alone),
    ("roh", "off-hook-warning", TimeOut, Alone),
    ("nack", "negative", TimeOut, Alone),
    ("vac", "vacant-number", TimeOut, Alone),
    ("spec", "special-dial", TimeOut, Alone),
    ("rdt", "recall-dial", TimeOut, Alone),
    ("conf", "confirmation", Brief, Alone),
    ("ht", "held", TimeOut, Alone),
    ("mwt", "message-waiting", TimeOut, Alone),
    ("xferdt", "transfer-dial", TimeOut, Alone),
    ("cft", "call-forward", Brief, Alone),
    ("ccst", "credit-card", Brief, Alone),
    ("srdt", "special-recall-dial", TimeOut, Alone),
    ("pend", "intrusion-pending", Brief, Over),
    ("int", "intrusion", Brief, Over),
    ("rem", "intrusion-reminder", Brief, Over),
    ("tbi", "toll-break-in", Brief, Over),
    ("intque", "intrusion-queue", Brief, Over),
    ("bv", "busy-verification", Brief, Over),
    ("ofque", "off-hook-queuing", Brief, Alone),
    ("erwt", "expensive-route", Brief, Alone),
    ("ddt", "distinctive-dial", TimeOut, Alone),
    ("idt", "internal-dial", TimeOut, Alone),
    ("enter", "conference-enter", Brief, Over),
    ("exit", "conference-exit", Brief, Over),
    ("lock", "conference-lock", Brief, Over),
    ("unlock", "conference-unlock", Brief, Over),
    ("timelim", "conference-time-limit", Brief, Over),
];

fn key_clip(key: Key) -> Arc<Clip> {
    // One second holds a whole number of periods of every frequency.
    let render =
        |key: Key| Arc::new(Clip::render(|rate| sines(&key.frequencies(), -10.0, rate, rate as usize)));
    static CLIPS: [OnceLock<Arc<Clip>>; 16] = [const { OnceLock::new() }; 16];
    Arc::clone(CLIPS[usize::from(key.code())].get_or_init(|| render(key)))
}

/// One cycle of a tone, and the type that its package gives it.
fn once(name: &str, resources: &Resources<'_>) -> Option<(PlayItem, SignalKind)> {
    if let Some(key) = key_named(name) {
        let mut item = PlayItem::once(key_clip(key));
        (item.key, item.limit) = (Some(key), Some(KEY_LENGTH));
        return Some((item, Brief));
    }
    let &(_, tone, kind, manner) = TONES.iter().find(|(signal, ..)| signal.eq_ignore_ascii_case(name))?;
    let mut item = PlayItem::once(resources.settings.tone_plan.clip(tone)?);
    item.overlay = manner == Over;
    Some((item, kind))
}

/// The tone whose signal has this binary id, and the frames in one cycle of it.
pub(super) fn by_id(id: u32, resources: &Resources<'_>) -> Outcome<(Arc<Clip>, usize)> {
    let signals = super::all().flat_map(|(package, _)| package.items(Kind::Signal));
    let found = signals
        .filter(|signal| signal.id.map(u32::from) == Some(id))
        .find_map(|signal| once(signal.name, resources));
    let (tone, _) = found.ok_or_else(|| BAD_VARIABLE.because(format!("there is no tone with tid={id}")))?;
    let frames = tone.limit.map_or(tone.clip.frames(), |limit| limit.as_millis() as usize / 20);
    Ok((tone.clip, frames))
}

fn single(item: Item, playback: Playback, resources: &Resources<'_>) -> Outcome<Vec<Sound>> {
    let (mut tone, default) = once(item.name, resources).ok_or_else(|| item.cannot_generate())?;
    match playback.tone_kind(default)? {
        Brief => {}
        TimeOut => (tone.cycles, tone.limit) = (None, playback.duration.or(Some(DEFAULT_DURATION))),
        OnOff => (tone.cycles, tone.limit) = (None, None),
    }
    let tone = Sound::from(tone);
    let pause = tone.item.key.map(|_| tone.pause(KEY_LENGTH));
    Ok([tone].into_iter().chain(pause).collect())
}

/// The signal `pt`: one cycle of each tone in a list.
fn listed(
    item: Item,
    arguments: &mut Arguments<'_>,
    playback: Playback,
    resources: &Resources<'_>,
) -> Outcome<Vec<Sound>> {
    let names = arguments.list("tl")?.ok_or_else(|| arguments.missing("tl"))?;
    let gap = arguments.number("ind", 0..=60_000)?.map_or(KEY_LENGTH, |ms| Duration::from_millis(ms.into()));
    if names.len() > MAX_LISTED {
        return Err(arguments.invalid("tl", "has at most 64 tones"));
    }
    let mut items = Vec::new();
    for name in names {
        // tonegen has no tones of its own, and takes those of any package.
        let belongs =
            item.package.extends.is_none() || item.package.item(Kind::Signal, name.as_str()).is_some();
        let found = once(name.as_str(), resources).filter(|_| belongs);
        let (tone, _) =
            found.ok_or_else(|| arguments.invalid("tl", format_args!("has the unknown tone {name}")))?;
        let tone = Sound::from(tone);
        items.extend([tone.clone(), tone.pause(gap)]);
    }
    match playback.tone_kind(Brief)? {
        Brief => {}
        TimeOut => cut(&mut items, playback.duration.unwrap_or(DEFAULT_DURATION)),
        OnOff => return Err(arguments.invalid("SignalType", "is Brief or TimeOut")),
    }
    Ok(items)
}

fn cut(sounds: &mut [Sound], mut left: Duration) {
    for Sound { item, .. } in sounds {
        let length = item.limit.unwrap_or(Duration::from_millis(20 * item.clip.frames() as u64)).min(left);
        item.limit = Some(length);
        left -= length;
    }
}

impl Package for Tones {
    fn signal(
        &self,
        item: Item,
        arguments: &mut Arguments<'_>,
        playback: Playback,
        resources: &Resources<'_>,
    ) -> Outcome<Effect> {
        let items = if item.name == "pt" {
            listed(item, arguments, playback, resources)
        } else {
            single(item, playback, resources)
        };
        playback.aim(items?, arguments, "btd")
    }
}
