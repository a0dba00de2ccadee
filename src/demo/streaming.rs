//! A viewer on demand, on broadcast, and on unicast again.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use mrfp_codecs::PCMA;
use mrfp_codecs::video::Size;
use mrfp_library::clip_from_bytes;
use mrfp_mrfc::Media;
use mrfp_mrfc::mp::{Event, Pool, Record};
use mrfp_mrfc::sip::{Agent, Call, CallEvent, Contact, Dial};
use mrfp_pss::{Catalogue, Pss, Settings};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::camera::{self, Camera};
use super::network::{ANYWHERE, agent, pool_with, port_in, word_after};
use super::phone::Phone;
use super::sound::{self, seconds_of};
use super::{say, step};

const RATE: u32 = 8000;
const H264: (&str, &str) = ("H264", "profile-level-id=42e01f;packetization-mode=1");
/// With a TTL of 0 on loopback, it leaves this host in no way.
const GROUP: Ipv4Addr = Ipv4Addr::new(239, 255, 24, 8);
const RTSP_LINE: &str = "m=application 9 TCP 3gpp_rtsp\r\na=setup:active\r\na=connection:new\r\n";

struct Film {
    name: &'static str,
    wall: [u8; 3],
    /// In hertz, a second each.
    notes: [f64; 4],
}

const FILM: Film = Film { name: "film.3gp", wall: [200, 50, 50], notes: [330.0, 440.0, 550.0, 660.0] };
const NEWS: Film = Film { name: "news.3gp", wall: [50, 90, 200], notes: [880.0; 4] };

/// The MRFP records it from a camera.
async fn shoot(pool: &Pool, film: &Film) -> Result<()> {
    let (mut phone, camera, mut media) = (Phone::new(&PCMA)?, Camera::new(H264)?, Media::new(pool.room()));
    let answer = media.answer(&(phone.sdp()? + &camera.sdp()?)).await?;
    let (leg, mut record) =
        (media.leg().context("there is no leg")?, Record::new(film.name, Duration::from_secs(10)));
    record.with_pictures = true;
    leg.record(&record).await?;
    phone.connect(port_in(&answer, "audio")?)?;
    camera.start(port_in(&answer, "video")?, Size::CIF, film.wall)?;
    let tune = clip_from_bytes(sound::tune(&film.notes, RATE)?)?.pcm(RATE).to_vec();
    spawn_blocking(move || phone.talk(&tune)).await??;
    leg.finish().await?;
    ensure!(matches!(leg.event().await, Event::Recorded { .. }), "{} has not been recorded", film.name);
    Ok(())
}

/// Returns its SIP side.
async fn start_server(state: &Path, group: SocketAddr) -> Result<Agent> {
    let (content, catalogue, mut mrfp) =
        (state.join("content"), state.join("catalogue.toml"), mrfp_gateway::Settings::default());
    std::fs::create_dir(&content)?;
    mrfp.recordings = Some(content.clone());
    let (pool, (agent, requests), rtsp) =
        (pool_with(mrfp).await?, agent().await?, TcpListener::bind(ANYWHERE).await?);
    tokio::try_join!(shoot(&pool, &FILM), shoot(&pool, &NEWS))?;
    let text = format!(
        "[[channel]]\nid = \"news\"\nplaylist = [\"{}\"]\nbroadcast = \"{group}\"\nttl = 0",
        NEWS.name
    );
    say(&text);
    std::fs::write(&catalogue, text)?;
    let catalogue = Catalogue::read(&catalogue, &content).map_err(|cause| anyhow!(cause))?;
    let mut settings = Settings::new(
        &state.join("pss.sqlite").to_string_lossy(),
        [content, state.into()],
        [rtsp.local_addr()?, ANYWHERE],
    );
    settings.audio_codec = "pcma".into();
    let pss = Pss::open(settings, catalogue, agent.clone(), pool).await.map_err(|error| anyhow!(error))?;
    tokio::spawn(Arc::clone(&pss).serve(requests, rtsp));
    while pss.on_air() == 0 {
        sleep(Duration::from_millis(20)).await;
    }
    Ok(agent)
}

fn show(prefix: &str, text: &str) {
    text.lines().filter(|line| !line.is_empty()).for_each(|line| say(format_args!("{prefix} {line}")));
}

async fn answer_in(call: &mut Call) -> Result<String> {
    loop {
        match call.event().await {
            CallEvent::Answer(sdp) => {
                show("<", &sdp);
                return Ok(sdp);
            }
            CallEvent::Declined(code) => bail!("the offer has got {code}"),
            CallEvent::Ended(end) => bail!("the session has ended: {end:?}"),
            _ => {}
        }
    }
}

/// A request in the session that an answer describes.
async fn rtsp(answer: &str, method: &str, field: &str) -> Result<()> {
    let (url, key) = (word_after(answer, "a=control:")?, word_after(answer, "h-session=")?);
    let request = format!("{method} {url} RTSP/1.0\r\nCSeq: 1\r\nSession: {key}\r\n{field}\r\n");
    let mut stream =
        BufReader::new(TcpStream::connect((Ipv4Addr::LOCALHOST, port_in(answer, "application")?)).await?);
    stream.write_all(request.as_bytes()).await?;
    let mut response = String::new();
    while stream.read_line(&mut response).await? > 2 {}
    show(">", &request);
    show("<", &response);
    ensure!(response.starts_with("RTSP/1.0 200"), "{method} has failed");
    Ok(())
}

struct Screen(Phone, Camera);

impl Screen {
    /// With its ports from one on, or with 0 any.
    fn at(place: SocketAddr) -> Result<Self> {
        let next = (place.ip(), if place.port() == 0 { 0 } else { place.port() + 2 });
        Ok(Self(Phone::at(place, &PCMA)?, Camera::at(next.into(), H264)?))
    }

    fn sdp(&self) -> Result<String> {
        Ok(self.0.sdp()? + &self.1.sdp()?)
    }

    /// Saves what has come since the last call. Its sound must be just one of the notes of a film.
    fn check(&mut self, path: &Path, film: &Film, note: usize) -> Result<()> {
        let (heard, picture) = (self.0.heard()?, self.1.seen()?.pop().context("there is no picture")?);
        sound::save(&path.with_extension("wav"), &heard, RATE)?;
        camera::save(&path.with_extension("png"), &picture)?;
        ensure!(
            picture.colour(5, 5).iter().zip(film.wall).all(|(one, other)| one.abs_diff(other) < 30),
            "the picture is not of {}",
            film.name
        );
        let is_right = |hertz: &f64| (seconds_of(&heard, *hertz, RATE) > 0.3) == (*hertz == film.notes[note]);
        ensure!(
            FILM.notes.iter().chain(&NEWS.notes).all(is_right),
            "the sound is not that place in {}",
            film.name
        );
        Ok(())
    }
}

async fn watch(folder: &Path, state: &Path) -> Result<()> {
    step("The MRFP records two films, and one of them is put on the air");
    let group = SocketAddr::from((GROUP, 20_000 + std::process::id() as u16 % 2000 * 4));
    let (server, (viewer, _nothing)) = (start_server(state, group).await?, agent().await?);

    step("The viewer opens a session by SIP, and plays the other by RTSP");
    let (mut screen, mut dial) =
        (Screen::at(ANYWHERE)?, Dial::new(&format!("sip:PSS_COD_{}@{}", FILM.name, server.address())));
    let unicast =
        |screen: &Screen| screen.sdp().map(|sdp| sdp.replacen("m=audio", &format!("{RTSP_LINE}m=audio"), 1));
    dial.offer = Some(unicast(&screen)?);
    let mut call = viewer.dial(dial, &Contact::new("viewer"));
    let answer = answer_in(&mut call).await?;
    for (name, second) in [("1-start", 0), ("2-seek", 3)] {
        rtsp(&answer, "PLAY", &format!("Range: npt={second}.1-\r\n")).await?;
        sleep(Duration::from_millis(800)).await;
        rtsp(&answer, "PAUSE", "").await?;
        screen.check(&folder.join(name), &FILM, second)?;
    }

    step("It switches to the channel, on broadcast");
    let mut tuner = Screen::at(group)?;
    let lines = format!(
        "c=IN IP4 {GROUP}/0\r\nt=0 0\r\na=mbms_service:news\r\na=recvonly\r\nm=application 0 TCP 3gpp_rtsp"
    );
    call.offer(tuner.sdp()?.replace("c=IN IP4 127.0.0.1\r\nt=0 0", &lines));
    answer_in(&mut call).await?;
    // A key frame comes every two seconds.
    sleep(Duration::from_millis(2600)).await;
    tuner.check(&folder.join("3-broadcast"), &NEWS, 0)?;

    step("It leaves the broadcast's coverage, and goes on by unicast");
    let mut screen = Screen::at(ANYWHERE)?;
    call.offer(unicast(&screen)?);
    rtsp(&answer_in(&mut call).await?, "PLAY", "Range: npt=0-\r\n").await?;
    sleep(Duration::from_millis(1200)).await;
    screen.check(&folder.join("4-unicast"), &NEWS, 0)?;
    drop(call);
    server.idle().await;
    Ok(())
}

pub(super) async fn run(folder: &Path) -> Result<()> {
    timeout(Duration::from_secs(60), watch(folder, tempfile::tempdir()?.path()))
        .await
        .context("the session is stuck")?
}
