//! Two clients of Enriched Calling: a composed call, a sketch, and a voice message after a missed call.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use mrfp_encall::{Client, ClientSettings, Profile, Server, Service, Settings, Subscribers};
use mrfp_library::clip_from_bytes;
use mrfp_mrfc::sip::{self, Agent};
use serde_json::{Value, json};

use super::network::{ANYWHERE, agent, pool_with};
use super::sound::{CALLER, LEAST_LIKENESS, likeness};
use super::{say, step};
use crate::controller::listen;

const NUMBERS: [&str; 2] = ["+15550100", "+15550101"];
const NAMES: [&str; 2] = ["caller", "callee"];
const PASSWORD: &str = "for the demo";
const SUBJECT: &str = "Is this the house?";
const PLACE: &str = "51.4779,-0.0015";
const SIDE: u32 = 96;

/// A sun over a field.
fn picture() -> Result<Vec<u8>> {
    let color = |x: u32, y: u32| match (x.abs_diff(64).pow(2) + y.abs_diff(30).pow(2), y) {
        (..200, _) => [255, 200, 40],
        (_, 64..) => [70, 150, 70],
        _ => [140, 190, 240],
    };
    let (mut file, pixels) =
        (Vec::new(), Vec::from_iter((0..SIDE * SIDE).flat_map(|at| color(at % SIDE, at / SIDE))));
    let mut encoder = png::Encoder::new(&mut file, SIDE, SIDE);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}

/// The callee has Call Composer only in a session, so that is the way in which it goes.
async fn start(state: &Path, folders: [PathBuf; 2]) -> Result<(Vec<Arc<Client>>, Agent)> {
    let open = async || {
        Subscribers::open(&state.join("encall.sqlite").to_string_lossy())
            .await
            .map_err(|error| anyhow!(error))
    };
    let (subscribers, (listener, http), (own, requests)) = (open().await?, listen(ANYWHERE)?, agent().await?);
    let (url, pool) = (format!("http://{http}/"), pool_with(mrfp_gateway::Settings::default()).await?);
    let server = Server::new(Settings::new(&url), open().await?, own.clone(), pool);
    tokio::spawn(crate::web::serve(
        listener,
        server.routes(false),
        crate::web::USUAL_CONNECTIONS,
        || None,
        std::future::pending::<()>(),
    )?);
    tokio::spawn(server.serve(requests));
    let mut clients = Vec::new();
    for ((number, name), folder) in NUMBERS.into_iter().zip(NAMES).zip(folders) {
        let (mut wire, mut profile) = (sip::Settings::default(), Profile::default());
        (wire.listen, wire.proxy) = (ANYWHERE, Some(format!("sip:{}", own.address())));
        let (agent, requests) = Agent::start(wire).await?;
        profile.services = Service::ALL
            .into_iter()
            .filter(|it| name == NAMES[0] || *it != Service::ComposerHeaders)
            .collect();
        profile.contact = Some(format!("sip:{}", agent.address()));
        subscribers.set(number, &profile, Some(PASSWORD)).await?;
        let (client, mut notices) =
            Client::start(ClientSettings::new(number, PASSWORD, &url, folder), agent, requests).await?;
        tokio::spawn(async move {
            while let Some(notice) = notices.recv().await {
                say(format_args!("  {name} < {}: {}", notice.kind, notice.text));
            }
        });
        clients.push(client);
    }
    Ok((clients, own))
}

/// Each line begins with `A` for the caller, or `B` for the callee.
async fn play(clients: &[Arc<Client>], script: &str) -> Result<()> {
    for (who, line) in script.lines().filter_map(|line| line.trim().split_once(' ')) {
        let place = usize::from(who == "B");
        tokio::task::yield_now().await;
        (!line.starts_with("wait")).then(|| say(format_args!("  {} > {line}", NAMES[place])));
        clients[place].obey(line).await.with_context(|| format!("the {} cannot {line}", NAMES[place]))?;
    }
    Ok(())
}

fn check(folder: &Path) -> Result<()> {
    let log: Value = serde_json::from_slice(&std::fs::read(folder.join("calls.json"))?)?;
    let [.., first, second] = &log["calls"].as_array().context("there is no log")?[..] else {
        anyhow::bail!("a call is not logged")
    };
    let saved = |name: &Value| {
        let path = folder.join(name.as_str().context("a file is not logged")?);
        say(format_args!("  saved {}", path.display()));
        Ok::<_, anyhow::Error>(std::fs::read(path)?)
    };
    ensure!(
        (&first["subject"], &first["location"]) == (&json!(SUBJECT), &json!(format!("geo:{PLACE}"))),
        "the call was not enriched"
    );
    ensure!(saved(&first["picture"])? == picture()?, "the picture is another");
    let sketch = String::from_utf8(saved(&first["items"][0]["content"])?)?;
    ensure!(
        sketch.matches("<polyline").count() == 3 && !sketch.contains("#ff00ff"),
        "the sketch is not as it was drawn"
    );
    let [heard, said] = [saved(&second["items"][0]["content"])?, CALLER.into()].map(clip_from_bytes);
    ensure!(
        likeness(heard?.pcm(8000), said?.pcm(8000), 8000) > LEAST_LIKENESS,
        "the voice message is another"
    );
    say(format_args!("  saved {}", folder.join("calls.json").display()));
    Ok(())
}

async fn enrich(folder: &Path, state: &Path) -> Result<()> {
    std::fs::write(state.join("view.png"), picture()?)?;
    std::fs::write(state.join("message.wav"), CALLER)?;
    let (files, callee) = (state.display(), NUMBERS[1]);
    step("Two subscribers' clients fetch their configurations");
    let (clients, server) = start(state, [state.into(), folder.into()]).await?;

    step("The call has a subject, a picture and a location");
    let call = format!(
        "A call {callee} --subject '{SUBJECT}' --important --location {PLACE} --picture '{files}/view.png'"
    );
    play(&clients, &format!("A capabilities {callee}\n{call}\nB wait picture\nB answer\nA wait answered"))
        .await?;

    step("They share a sketch, which outlasts its connection");
    let sketch = "A share sketch
        B wait invited
        B accept sketch
        A wait shared
        B wait shared
        A draw sketch --color FF804000 0.25,0.5 0.25,0.85 0.75,0.85 0.75,0.5
        A draw sketch --color FFFF00FF 0,0 1,1
        A undo sketch
        B draw sketch --color FFC02020 0.15,0.55 0.5,0.2 0.85,0.55
        A wait drawn
        A disconnect sketch
        A draw sketch --color FF2040C0 0.45,0.85 0.45,0.65 0.55,0.65 0.55,0.85
        A close sketch
        A wait closed
        B wait closed
        A hangup
        A wait ended
        B wait ended";
    play(&clients, sketch).await?;

    step("The next call is missed, and the caller leaves a voice message");
    play(&clients, &format!("A call {callee}\nB wait incoming\nB wait incoming\nA hangup\nB wait ended\nA voice '{files}/message.wav'\nB wait voice")).await?;
    server.idle().await;
    check(folder)
}

pub(super) async fn run(folder: &Path) -> Result<()> {
    tokio::time::timeout(Duration::from_secs(60), enrich(folder, tempfile::tempdir()?.path()))
        .await
        .context("the demo is stuck")?
}
