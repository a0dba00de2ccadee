//! The announcement service (RFC 4240 3).

use std::time::{Duration, Instant};

use crate::mp::{self, Event, Play, Pool, Prompt, Sound};
use crate::sip::{Contact, Incoming, Response, Uri};
use crate::{Happening, Media, Party};

/// What `forever` means, and the most that `duration` can.
const LONGEST: Duration = Duration::from_secs(3600);
const MAX_REPEATS: u32 = 65_535;
const MAX_DELAY_MS: u32 = 600_000;
const MAX_NAME_BYTES: usize = 2048;
/// H.248.9: there is no such file for the language.
const NO_SUCH_LANGUAGE: Option<u16> = Some(605);

struct Order {
    play: Play,
    length: Duration,
    is_early: bool,
}

impl Order {
    fn read(uri: &Uri<'_>) -> Result<Self, Response> {
        let bad = |cause: &str| Response::because(400, cause);
        let number = |name: &str, most: u32| {
            let number = uri.parameter(name).map(|text| text.parse().ok().filter(|number| *number <= most));
            number
                .map(|number| number.ok_or_else(|| bad(&format!("{name} is a number up to {most}"))))
                .transpose()
        };
        let name = uri.parameter("play").filter(|name| (1..=MAX_NAME_BYTES).contains(&name.len()));
        let mut prompt =
            Prompt::new(name.ok_or_else(|| bad("play must name an announcement"))?.trim_matches('"'));
        prompt.language = uri.parameter("locale").map(|locale| locale.replace('_', "-"));
        prompt.values =
            (1..=9).map_while(|place| uri.parameter(&format!("param{place}"))).map(Into::into).collect();
        let mut play = Play::once(prompt);
        if uri.parameter("repeat").is_some_and(|times| times.eq_ignore_ascii_case("forever")) {
            play.times = None;
        } else {
            play.times = number("repeat", MAX_REPEATS)?.or(play.times);
        }
        let time = |ms: u32| Duration::from_millis(ms.into());
        play.pause = number("delay", MAX_DELAY_MS)?.map(time).unwrap_or_default();
        let is_early = match uri.parameter("early").map(|word| word.to_ascii_lowercase()).as_deref() {
            None | Some("no") => false,
            Some("yes") => true,
            Some(_) => return Err(bad("early is yes or no")),
        };
        Ok(Self { play, length: number("duration", u32::MAX)?.map_or(LONGEST, time).min(LONGEST), is_early })
    }
}

fn refusal(error: mp::Error) -> Response {
    match error.code() {
        Some(514 | 600 | 604..=606) => Response::because(404, error),
        Some(601..=609) => Response::because(400, error),
        _ => Response::unavailable(error),
    }
}

/// Plays it to the empty room, since a prompt that is missing must be refused before the call is answered.
async fn rehearse(media: &mut Media, play: &mut Play) -> Result<(), mp::Error> {
    let (has_video, leg) = (media.has_video(), media.leg().ok_or(mp::Error::Lost)?);
    (play.is_inward, play.with_pictures) = (true, has_video);
    let mut outcome = leg.play(play).await;
    if outcome.as_ref().is_err_and(|error| error.code() == NO_SUCH_LANGUAGE)
        && let Sound::Prompt(prompt) = &mut play.sound
        && prompt.language.take().is_some()
    {
        outcome = leg.play(play).await;
    }
    play.is_inward = false;
    outcome
}

/// It begins anew after a hold. Returns how the call is to end.
async fn perform(party: &mut Party, Order { mut play, length, .. }: Order) -> Option<Result<(), Response>> {
    let (end, mut was_held) = (Instant::now() + length, true);
    loop {
        let is_held = party.media.is_held();
        if is_held != std::mem::replace(&mut was_held, is_held) {
            play.with_pictures = party.media.has_video();
            let leg = party.media.leg()?;
            if let Err(error) = if is_held { leg.stop().await } else { leg.play(&play).await } {
                return Some(Err(refusal(error)));
            }
        }
        let Ok(input) = tokio::time::timeout_at(end.into(), party.input()).await else { return Some(Ok(())) };
        match party.handle(input).await? {
            Happening::Media(Event::Played) if !is_held => return Some(Ok(())),
            Happening::Media(Event::Failed(code)) => {
                return Some(Err(Response::because(500, format_args!("it has failed with {code}"))));
            }
            Happening::Request(request) => request.decline(),
            _ => {}
        }
    }
}

pub(super) async fn serve(invite: Incoming, pool: &Pool) -> Option<()> {
    let mut order = match Order::read(&Uri::read(&invite.uri)?) {
        Ok(order) => order,
        Err(refusal) => {
            invite.respond(refusal);
            return None;
        }
    };
    let asks_for_authority = invite.message.field("P-Early-Media").is_some();
    let mut party = Party::receive(invite, &Contact::new("annc"), Media::new(pool.room())).await?;
    rehearse(&mut party.media, &mut order.play).await.map_err(|error| party.call.end(refusal(error))).ok()?;
    let is_early = order.is_early;
    if is_early {
        // RFC 5009: an IMS core passes no early media without it.
        let progress = Response::new(183);
        party
            .progress(if asks_for_authority { progress.with("P-Early-Media", "sendonly") } else { progress })
            .await?;
    } else {
        party.accept().await?;
    }
    match perform(&mut party, order).await? {
        Ok(()) if is_early => party.call.end(Response::new(487)),
        Ok(()) => {}
        Err(failure) => party.call.end(failure),
    }
    Some(())
}
