//! A call whose sound and pictures become a user's content (13.1): live while it lasts, and a recording after.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use mrfp_mrfc::mp::{self, Leg};
use mrfp_mrfc::sip::{Contact, Incoming};
use mrfp_mrfc::{Happening, Media, Party};

use super::OWN_USER;
use crate::board::Posting;
use crate::item::{Item, Source};
use crate::profile::User;
use crate::recorder::{self, LONGEST};
use crate::refusal::{Outcome, Refusal, require};
use crate::sessions::{Delivery, Facts};
use crate::viewing::Viewing;
use crate::{Pss, sdp};

/// A recording grows though nothing arrives.
const SILENCE_BYTES_A_SECOND: u64 = 3100;
const METERING_INTERVAL: Duration = Duration::from_secs(1);

struct Upstream<'a> {
    party: Party,
    viewing: Viewing,
    id: &'a str,
    file: &'a str,
}

impl Upstream<'_> {
    /// Its file has no size until it is complete, so what has arrived counts against the quota meanwhile.
    async fn meter(&mut self) -> Outcome {
        let bytes = self.party.media.leg().ok_or(mp::Error::Lost)?.statistic("nt/or").await?.unwrap_or(0);
        let bytes = bytes
            + SILENCE_BYTES_A_SECOND
                * Timestamp::now().duration_since(self.viewing.seat.session.since).as_secs().unsigned_abs();
        let noted =
            self.viewing.seat.pss.store.attach(&self.viewing.user, self.id, (self.file, bytes), false).await;
        // A database that fails ends no call.
        noted.map(drop).or_else(|refusal| if refusal.code < 500 { Err(refusal) } else { Ok(()) })
    }

    /// An error is why the call must end. A recorder that has ended by itself is taken.
    async fn carry(&mut self, recorder: &mut Option<Leg>) -> Outcome {
        let mut metering = tokio::time::interval(METERING_INTERVAL);
        loop {
            tokio::select! {
                input = self.party.input() => match self.party.handle(input).await {
                    Some(Happening::Request(request)) => request.decline(),
                    Some(_) => {}
                    None => return Ok(()),
                },
                input = self.viewing.input() => drop(self.viewing.handle(input).await?),
                _ = metering.tick() => self.meter().await?,
                outcome = crate::some(recorder.as_mut().map(recorder::recorded)) => {
                    *recorder = None;
                    return outcome.and(Err(Refusal::new(200, "an upstream lasts at most 6 hours")));
                }
            }
        }
    }
}

impl Pss {
    async fn allow_upstream(
        self: &Arc<Self>,
        request: &Incoming,
        user: &User,
        id: &str,
    ) -> Outcome<(Viewing, Posting<()>)> {
        user.account()?;
        require(self.store.room_for(user, id).await? > 0, 403, "the quota for uploads has no room for it")?;
        let turn =
            self.uploading.post(id, ()).ok_or_else(|| Refusal::new(403, "it is being sent already"))?;
        require(self.find(user, id).await.is_err(), 403, "it has its content already")?;
        let item = Arc::new(Item::new(id, Default::default(), Source::Feed([true; 2])));
        let seat = self.seat(
            user,
            request.source().ip(),
            Facts { item, delivery: Delivery::Upstream, dialog: None },
        )?;
        Ok((Viewing::new(seat, user.clone()), turn))
    }

    pub(super) async fn take_upstream(
        self: &Arc<Self>,
        request: Incoming,
        user: User,
        id: &str,
    ) -> Option<()> {
        let (viewing, _turn) = match self.allow_upstream(&request, &user, id).await {
            Ok(allowed) => allowed,
            Err(refusal) => {
                request.respond(refusal.into());
                return None;
            }
        };
        let (room, file) = (self.pool.room(), &format!("pss/{id}.3gp"));
        let mut party = Party::receive(request, &Contact::new(OWN_USER), Media::new(room.clone())).await?;
        party.prepare().await?;
        let media = sdp::KINDS.map(|kind| party.media.streams().any(|(own, _)| own == kind));
        let begun = async {
            self.store.attach(&user, id, (file, 0), true).await?;
            Ok::<_, Refusal>((
                Some(recorder::record(&room, file, LONGEST, media[1]).await?),
                self.put_on_air(id, room, media)?,
            ))
        };
        let (mut recorder, on_air) = begun.await.map_err(|refusal| party.call.end(refusal.into())).ok()?;
        let mut upstream = Upstream { party, viewing, id, file };
        if upstream.party.accept().await.is_some() {
            self.announce_upload(&user, id);
            let _ =
                upstream.carry(&mut recorder).await.map_err(|cause| upstream.party.call.end(cause.into()));
        }
        if let Some(recorder) = recorder {
            recorder::finish(recorder).await;
        }
        let bytes = tokio::fs::metadata(self.settings.recordings.join(file)).await.map_or(0, |it| it.len());
        drop(on_air);
        // The file of a user who has gone is still noted, so it will be deleted.
        self.store.attach(&user, id, (file, bytes), true).await.ok().map(drop)
    }
}
