//! One viewer's leg, which plays, pauses and changes its content.

mod forced;
mod tape;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use forced::{Forced, Operation};
use jiff::Timestamp;
use mrfp_mrfc::Media;
use mrfp_mrfc::mp::{self, Event, Leg, Mark};
pub(crate) use tape::{Cue, Start, Tape, place_at, programme};
use tokio::time::{Instant, timeout};

use crate::channels::Place;
use crate::refusal::{Outcome, Refusal, UNUSABLE, require};
use crate::{Pss, some, until};

const PATIENCE: Duration = Duration::from_secs(2);
/// For the last pictures to leave and be shown, before RTCP says that no more will come.
const LINGER: Duration = Duration::from_millis(300);

struct Run {
    from: Duration,
    since: Instant,
    /// Where it must stop, and when it is there.
    end: Option<(Duration, Instant)>,
}

pub(crate) struct Player {
    pss: Arc<Pss>,
    pub(crate) media: Media,
    /// The ports that SETUP has given for sound, and for pictures.
    pub(crate) tracks: [Option<[u16; 2]>; 2],
    pub(crate) tape: Tape,
    run: Option<Run>,
    /// While it is in the room of a feed.
    place: Option<Place>,
    /// An ordinary player ends when RTCP says BYE. With SIP, the streams last as long as the session.
    says_goodbye: bool,
    goodbye_due: Option<Instant>,
}

pub(crate) enum Input {
    Event(Event),
    RangeIsOver,
    FeedIsOver,
    Goodbye,
}

impl Player {
    pub(crate) fn new(pss: &Arc<Pss>, tape: Tape, says_goodbye: bool) -> Self {
        let media = Media::new(pss.pool.room());
        Self {
            pss: Arc::clone(pss),
            media,
            tracks: [None; 2],
            tape,
            run: None,
            place: None,
            says_goodbye,
            goodbye_due: None,
        }
    }

    pub(crate) fn is_playing(&self) -> bool {
        self.run.is_some()
    }

    fn leg(&mut self) -> Outcome<&mut Leg> {
        self.media.leg().ok_or_else(|| Refusal::new(455, "no stream has been set up"))
    }

    /// What the MRFP has chosen for sound, and for pictures.
    pub(crate) fn locals(&mut self) -> [Option<mrfp_sdp::Session>; 2] {
        [1, 2].map(|stream| self.media.leg()?.local(stream).cloned())
    }

    /// With its position brought up to date.
    pub(crate) async fn tape_as_now(&mut self) -> Outcome<Tape> {
        if let Some(Run { from, since, .. }) = self.run {
            let at = match self.tape.item.is_live() {
                true => from + since.elapsed(),
                false => self.leg()?.position().await?.unwrap_or(self.tape.item.length()),
            };
            self.tape.arrive(at);
        }
        Ok(self.tape.clone())
    }

    async fn leave_feed(&mut self) -> Outcome {
        if self.place.take().is_some() {
            self.leg()?.leave().await?;
        }
        Ok(())
    }

    async fn stop(&mut self) -> Outcome {
        if self.run.take().is_some() {
            self.leg()?.stop().await?;
        }
        self.leave_feed().await
    }

    pub(crate) async fn pause(&mut self) -> Outcome {
        if self.is_playing() {
            self.tape_as_now().await?.may_pause()?;
        }
        self.stop().await
    }

    /// Stops, and waits for PLAY with other content.
    pub(crate) async fn load(&mut self, tape: Tape) -> Outcome {
        self.stop().await.map(|()| self.tape = tape)
    }

    /// It goes on playing if it was.
    pub(crate) async fn seek(&mut self, to: Duration) -> Outcome {
        let cue = Cue { start: Some(Start::At(to)), ..Cue::default() };
        if self.is_playing() {
            self.play(None, cue).await.map(drop)
        } else {
            self.tape.wind(cue, Timestamp::now()).map(drop)
        }
    }

    /// Plays the tape, or another instead. Returns the cue as it is met, and where it begins in each stream.
    pub(crate) async fn play(&mut self, other: Option<Tape>, cue: Cue) -> Outcome<(Cue, Vec<Mark>)> {
        // A seek needs to know how far it has got only if something is forced.
        let needs_position = !matches!(cue.start, Some(Start::At(_))) || !self.tape.forced.is_empty();
        let mut tape = match other {
            Some(other) => other,
            None if needs_position => self.tape_as_now().await?,
            None => self.tape.clone(),
        };
        let cue = tape.wind(cue, Timestamp::now())?;
        let ([sound, pictures], [hears, sees]) = (tape.item.media()?, self.locals().map(|it| it.is_some()));
        require(sound && hears || pictures && sees, UNUSABLE, "the session has no stream for what it has")?;
        self.begin(&tape, cue.speed, sees).await?;
        let (from, since) = (tape.at.unwrap_or_default(), Instant::now());
        let due = |end: Duration| since + (end - from).div_f64(1.0 + f64::from(cue.speed) / 100.0);
        (self.run, self.goodbye_due) =
            (Some(Run { from, since, end: cue.end.map(|end| (end, due(end))) }), None);
        let before = std::mem::replace(&mut self.tape, tape);
        match timeout(PATIENCE, self.marks())
            .await
            .unwrap_or_else(|_| Err(Refusal::new(503, "the MRFP has not begun")))
        {
            Ok(marks) => Ok((cue, marks)),
            Err(refusal) => {
                self.tape = before;
                self.stop().await.and(Err(refusal))
            }
        }
    }

    async fn begin(&mut self, tape: &Tape, speed: i8, sees: bool) -> Outcome {
        if let Some(mut play) = programme(&tape.item, tape.offset(), sees) {
            (play.speed, play.is_marked) = (speed, true);
            if self.place.is_some() {
                self.run = None;
                self.leave_feed().await?;
            }
            return Ok(self.leg()?.play(&play).await?);
        }
        let (pss, feed) = (Arc::clone(&self.pss), self.pss.feed(&tape.item.id)?);
        if !self.place.as_ref().is_some_and(|place| place.is_at(&feed)) {
            self.place = Some(feed.admit(&pss, self.leg()?).await?);
        }
        Ok(self.leg()?.mark().await?)
    }

    async fn marks(&mut self) -> Outcome<Vec<Mark>> {
        loop {
            match self.leg()?.event().await {
                Event::Marked(marks) => return Ok(marks),
                event => self.handle(Input::Event(event)).await?,
            }
        }
    }

    /// Nothing is lost if this is cancelled.
    pub(crate) async fn input(&mut self) -> Input {
        tokio::select! {
            event = some(self.media.leg().map(Leg::event)) => Input::Event(event),
            () = until(self.run.as_ref().and_then(|run| Some(run.end?.1))) => Input::RangeIsOver,
            () = some(self.place.as_ref().map(Place::ended)) => Input::FeedIsOver,
            () = until(self.goodbye_due) => Input::Goodbye,
        }
    }

    /// An error is why the session must end.
    pub(crate) async fn handle(&mut self, input: Input) -> Outcome {
        match input {
            Input::Event(Event::Lost) => return Err(mp::Error::Lost.into()),
            Input::Event(Event::Failed(code)) => {
                return Err(Refusal::new(500, format_args!("the content has failed with {code}")));
            }
            Input::Event(Event::Played) => {
                self.tape.arrive(self.tape.item.length());
                (self.run, self.goodbye_due) = (None, self.says_goodbye.then(|| Instant::now() + LINGER));
            }
            Input::Event(_) => {}
            Input::RangeIsOver => {
                self.run.iter().filter_map(|run| run.end).for_each(|(end, _)| self.tape.arrive(end));
                self.stop().await?;
            }
            Input::FeedIsOver => return Err(Refusal::new(200, "the feed has ended")),
            Input::Goodbye => {
                self.goodbye_due = None;
                self.leg()?.say_goodbye().await?;
            }
        }
        Ok(())
    }
}
