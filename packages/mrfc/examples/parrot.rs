//! Records each caller until `#`, and plays that back.
//!
//! ```sh
//! cargo run --package mrfp-mrfc --example parrot 127.0.0.1 &
//! mrfp serve --mrfc 127.0.0.1:2946 --recordings /tmp
//! ```

use std::time::Duration;

use mrfp_mrfc::mp::{self, Event, Play, Pool, Prompt, Record};
use mrfp_mrfc::sip::{self, Agent, Contact, Incoming, Method};
use mrfp_mrfc::{Happening, Media, Party};

/// `None` if the call has ended instead.
async fn media_event(party: &mut Party) -> Option<Event> {
    loop {
        match party.next().await? {
            Happening::Media(event) => return Some(event),
            Happening::Request(request) => request.decline(),
            _ => {}
        }
    }
}

/// However it returns, the call is ended and its leg released.
async fn serve(invite: Incoming, media: Media) -> Option<()> {
    let mut party = Party::receive(invite, &Contact::new("parrot"), media).await?;
    party.accept().await?;
    let mut record = Record::new("$", Duration::from_secs(10));
    record.end_key = Some('#');
    party.media.leg()?.record(&record).await.ok()?;
    let Event::Recorded { name, .. } = media_event(&mut party).await? else { return None };
    party.media.leg()?.play(&Play::once(Prompt::new(&name?))).await.ok()?;
    media_event(&mut party).await.map(drop)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let host = std::env::args().nth(1).ok_or("give the address to listen on")?.parse()?;
    let (mut mp, mut sip) = (mp::Settings::default(), sip::Settings::default());
    mp.listen.set_ip(host);
    sip.listen.set_ip(host);
    let pool = Pool::start(mp)?;
    pool.ready().await;
    let (agent, mut requests) = Agent::start(sip).await?;
    println!("call sip:parrot@{}", agent.address());
    while let Some(request) = requests.next().await {
        match request.method {
            Method::Invite => drop(tokio::spawn(serve(request, Media::new(pool.room())))),
            _ => request.decline(),
        }
    }
    Ok(())
}
