//! One listener's tone on an MRFP. It has a task of its own, so that the call never waits for that MRFP.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use mrfp_mrfc::mp::{self, Event, Leg, Play, Prompt, Room, Sound, Stream};
use mrfp_mrfc::relay::Who;
use mrfp_mrfc::sip::Response;
use mrfp_mrfc::{Media, MediaError};
use tokio::sync::mpsc;

use super::remote::{Remote, Wish};
use crate::Cmr;
use crate::model::MediaType;
use crate::select::{Item, Plan, Programme};

const RINGING: Sound = Sound::Tone("cg/rt");
/// Under the conversation, in dB.
const QUIET: i8 = -12;

pub(super) enum Cue {
    Start,
    Offer(String),
    Answer(Who, String),
    /// The network's own tone takes its place.
    Ring,
    /// The two parties' descriptions. They are to talk through the MRFP, and the listener to go on hearing the tone.
    Mix([String; 2]),
}

pub(super) enum Said {
    /// The tone can be played, with this description.
    Ready(String),
    /// An offer, and its answer.
    Answer(String, Result<String, Response>),
    Mixed([String; 2]),
    /// Nothing follows.
    Ended,
}

/// How the listener's leg comes about.
pub(super) enum Opening {
    Answer(String),
    Offer { with_video: bool },
}

pub(super) struct Player {
    cmr: Arc<Cmr>,
    listener: Who,
    plan: Plan,
    programme: Programme,
    room: Room,
    media: Media,
    /// In a mix: the other party's side, and the leg from which the tone comes.
    mix: Option<(Media, Leg)>,
    step: usize,
    /// What a key has put in the place of the programme.
    instead: Option<Vec<Item>>,
    has_started: bool,
    is_stopped: bool,
    since: Instant,
    remote: Remote,
}

impl Item {
    /// Whether an MRFP presents it, and not a link.
    pub(super) fn is_played(&self, has_video: bool) -> bool {
        self.content.has_sound || (has_video && matches!(self.kind, MediaType::Video | MediaType::Image))
    }
}

impl Player {
    pub(super) fn new(cmr: Arc<Cmr>, room: Room, listener: Who, plan: Plan, programme: Programme) -> Self {
        let (media, since) = (Media::new(room.clone()), Instant::now());
        Self {
            cmr,
            listener,
            plan,
            programme,
            room,
            media,
            mix: None,
            step: 0,
            instead: None,
            has_started: false,
            is_stopped: false,
            since,
            remote: Remote::default(),
        }
    }

    fn items(&self) -> &[Item] {
        self.instead.as_ref().unwrap_or(&self.programme.steps[self.step])
    }

    fn sound(&self) -> Option<&Item> {
        self.items()
            .iter()
            .filter(|item| item.content.has_sound)
            .min_by_key(|item| item.kind != MediaType::Audio)
    }

    fn play(&self) -> Play {
        let (sound, prompt) =
            (self.sound(), |item: &Item| Prompt::new(&self.cmr.links.for_mrfp(&item.content.file)));
        let is_seen = |item: &&Item| {
            matches!(item.kind, MediaType::Video | MediaType::Image)
                && self.media.has_video()
                && self.mix.is_none()
        };
        let pictures = self.items().iter().find(is_seen);
        let mut play = Play::endless(match sound {
            Some(item) if item.held_as.is_none() => Sound::Speech(item.name.clone()),
            Some(item) => Sound::Prompt(prompt(item)),
            None => RINGING,
        });
        play.with_pictures = sound.zip(pictures).is_some_and(|(one, other)| std::ptr::eq(one, other));
        play.pictures = pictures.filter(|_| !play.with_pictures).map(prompt);
        play.times = (self.instead.is_none() && self.programme.steps.len() > 1).then_some(1);
        play.pause = Duration::from_secs(matches!(play.sound, Sound::Speech(_)).into());
        play
    }

    fn leg(&mut self) -> Result<&mut Leg, mp::Error> {
        self.media.leg().ok_or(mp::Error::Lost)
    }

    /// It is tried in the empty room, since a tone that fails must leave the call to ring as usual.
    async fn prepare(&mut self, opening: Opening) -> Result<String, MediaError> {
        let description = match opening {
            Opening::Answer(offer) => self.media.answer(&offer).await?,
            Opening::Offer { with_video } => self.media.offer(with_video).await?,
        };
        let mut play = self.play();
        play.is_inward = true;
        if play.sound != RINGING {
            self.leg()?.play(&play).await?;
        }
        self.leg()?.watch_keys(true).await?;
        Ok(description)
    }

    async fn present(&mut self, offset: Duration) -> Result<(), mp::Error> {
        let mut play = self.play();
        self.since = Instant::now();
        match &mut self.mix {
            Some((_, source)) => {
                (play.is_inward, play.volume, play.offset) = (true, QUIET, offset);
                if let Sound::Prompt(_) = play.sound {
                    source.play(&play).await
                } else {
                    Err(mp::Error::Invalid("it cannot be mixed"))
                }
            }
            None => self.leg()?.play(&play).await,
        }
    }

    /// One that its subscriber shares, or any if that is the listener.
    async fn find(&self, id: &str) -> Option<Vec<Item>> {
        let (mut db, programme) = (self.cmr.store.read(), &self.programme);
        let held = db
            .held(&programme.subscriber, id)
            .await
            .ok()?
            .filter(|held| held.is_shared || programme.is_own)?;
        db.items(held.resource, programme.at, &self.plan.filtered)
            .await
            .ok()?
            .into_iter()
            .next()
            .map(|item| vec![item])
    }

    /// A wish that cannot be met changes nothing.
    async fn grant(&mut self, wish: Wish) -> Result<(), mp::Error> {
        let (count, stops) = (self.programme.steps.len(), wish == Wish::Stop);
        match wish {
            Wish::Stop => self.instead = Some(self.programme.after_stop.clone()),
            Wish::Copy => {
                let (cmr, from) = (Arc::clone(&self.cmr), self.programme.subscriber.clone());
                let id = self.sound().or(self.items().first()).and_then(|item| item.held_as.clone());
                if let Some((id, to)) = id.zip(self.plan.subscriber.clone()) {
                    tokio::spawn(async move { cmr.copy_online(to, &from, &id).await });
                }
                return Ok(());
            }
            // 7.2.2.4: a ringing tone cannot be changed.
            _ if self.listener == Who::Callee => return Ok(()),
            Wish::Next => (self.step, self.instead) = ((self.step + 1) % count, None),
            Wish::Previous => (self.step, self.instead) = ((self.step + count - 1) % count, None),
            Wish::Swap => {
                let Some(other) = &mut self.plan.alternative else { return Ok(()) };
                std::mem::swap(other, &mut self.programme);
                (self.step, self.instead) = (0, None);
            }
            Wish::Choose(id) => {
                let Some(items) = self.find(&id).await else { return Ok(()) };
                self.instead = Some(items);
            }
        }
        self.is_stopped = stops;
        self.cmr.log.presented(&self.programme, self.items(), false);
        self.present(Duration::ZERO).await
    }

    async fn mix(&mut self, offers: [String; 2]) -> Result<[String; 2], MediaError> {
        let (own, mut other) = (self.listener as usize, Media::new(self.room.clone()));
        let length = self.sound().map_or(0, |item| item.content.milliseconds).max(1);
        let offset = Duration::from_millis(self.since.elapsed().as_millis() as u64 % length);
        self.leg()?.stop().await?;
        let mut answers = [self.media.answer(&offers[own]).await?, other.answer(&offers[1 - own]).await?];
        let source = self.room.reserve(&[Stream::open(1, "audio")]).await?;
        source.isolate(other.leg().ok_or(mp::Error::Lost)?).await?;
        self.mix = Some((other, source));
        self.present(offset).await?;
        answers.rotate_left(own);
        Ok(answers)
    }

    async fn obey(&mut self, cue: Cue) -> Result<Option<Said>, MediaError> {
        match cue {
            Cue::Start => {
                self.has_started = true;
                self.present(Duration::ZERO).await?;
                self.cmr.presented(&self.programme);
            }
            Cue::Offer(offer) => {
                let answer = self.media.answer(&offer).await.map_err(Response::from);
                return Ok(Some(Said::Answer(offer, answer)));
            }
            Cue::Answer(who, answer) => match &mut self.mix {
                Some((other, _)) if who != self.listener => other.take_answer(&answer).await?,
                _ => self.media.take_answer(&answer).await?,
            },
            Cue::Ring => {
                (self.instead, self.is_stopped) = (Some(Vec::new()), true);
                self.leg()?.watch_keys(false).await?;
                self.present(Duration::ZERO).await?;
            }
            // What has been stopped does not continue.
            Cue::Mix(_) if !self.programme.continues || self.is_stopped => return Ok(Some(Said::Ended)),
            Cue::Mix(offers) => return self.mix(offers).await.map(|answers| Some(Said::Mixed(answers))),
        }
        Ok(None)
    }

    async fn take(&mut self, event: Event) -> Result<Option<Said>, MediaError> {
        match event {
            Event::Key(_) if self.mix.is_some() => return Ok(Some(Said::Ended)),
            Event::Key(_) | Event::Played if !self.has_started => {}
            Event::Key(key) => {
                if let Some(wish) = self.remote.press(key) {
                    self.grant(wish).await?;
                }
            }
            Event::Played => {
                self.step = (self.step + 1) % self.programme.steps.len();
                self.present(Duration::ZERO).await?;
            }
            _ => return Err(mp::Error::Lost.into()),
        }
        Ok(None)
    }

    async fn perform(
        &mut self,
        opening: Opening,
        cues: &mut mpsc::UnboundedReceiver<Cue>,
        say: &impl Fn(Said),
    ) -> Result<(), MediaError> {
        say(Said::Ready(self.prepare(opening).await?));
        loop {
            let (own, source) =
                (self.media.leg().ok_or(mp::Error::Lost)?, self.mix.as_mut().map(|(_, source)| source));
            let said = tokio::select! {
                cue = cues.recv() => match cue {
                    Some(cue) => self.obey(cue).await?,
                    None => return Ok(()),
                },
                event = own.event() => self.take(event).await?,
                Some(event) = async { Some(source?.event().await) } => self.take(event).await?,
            };
            match said {
                Some(Said::Ended) => return Ok(()),
                said => said.into_iter().for_each(say),
            }
        }
    }

    /// Its legs are released when it returns, as it does when its cues are dropped.
    pub(super) async fn run(
        mut self,
        opening: Opening,
        mut cues: mpsc::UnboundedReceiver<Cue>,
        said: mpsc::UnboundedSender<Said>,
    ) {
        if let Err(error) = self.perform(opening, &mut cues, &|word| drop(said.send(word))).await {
            tracing::warn!(subscriber = self.programme.subscriber, %error, "a tone has failed");
            self.cmr.metrics.failures.fetch_add(1, Relaxed);
        }
    }
}

impl Cmr {
    pub(super) fn presented(&self, programme: &Programme) {
        self.metrics.tones.fetch_add(1, Relaxed);
        self.log.presented(programme, &programme.steps[0], true);
    }
}
