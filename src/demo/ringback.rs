//! A ring-back tone, from its provisioning to the answer.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use mrfp_cmr::{Account, Calls, Cmr, Code, Role, Settings};
use mrfp_codecs::dtmf::Key;
use mrfp_library::clip_from_bytes;
use mrfp_mrfc::mp::Pool;
use mrfp_mrfc::sip::{Agent, Call, CallEvent, Contact, Dial, Response};
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::network::{ANYWHERE, agent, pool_with, port_in};
use super::phone::Phone;
use super::sound::{CALLEE, LEAST_LIKENESS, likeness, save, seconds_of, tune};
use super::{say, step};
use crate::controller::listen;

const RATE: u32 = 8000;
const NUMBER: &str = "+15550100";
/// Each with its notes in hertz.
const TUNES: [(&str, [f64; 4]); 2] =
    [("Morning", [523.0, 659.0, 784.0, 659.0]), ("Evening", [440.0, 349.0, 294.0, 349.0])];
const LISTENING: Duration = Duration::from_millis(2200);

async fn provision(cmr: &Cmr) -> Result<()> {
    let operator = Account { name: "demo".into(), role: Role::Operator };
    let manage = async |request: String| {
        let answer = cmr.manage(&operator, request.as_bytes()).await;
        say(format_args!("> {request}\n< {}", answer.xml.lines().last().unwrap_or_default()));
        ensure!(answer.code == Code::Success, "a request has failed");
        Ok(())
    };
    let details = r#"Paswd="for the demo" SubscriberType="individual" SubscriberLevel="1""#;
    manage(format!(
        r#"<SubSvcReq SubscriberId="callee" {details}><SubscriberPhoneId PhoneId="{NUMBER}"/></SubSvcReq>"#
    ))
    .await?;
    for (name, notes) in TUNES {
        let metadata = format!(
            r#"<ResourceMetadata ResourceId="{name}" MediaType="audio" Name="{name}" Price="free"><Format>WAV</Format></ResourceMetadata>"#
        );
        manage(format!(r#"<CreateRscMetadataReq ProviderId="callee" OwnerType="Subscriber">{metadata}</CreateRscMetadataReq>"#)).await?;
        cmr.upload(&operator, name, tune(&notes.repeat(8), RATE / 4)?).await?;
    }
    let list = String::from_iter(TUNES.map(|(name, _)| format!("<ResourceIdList>{name}</ResourceIdList>")));
    let always = r#"<TimeCriterion DateTimeType="1" StartDateTime="00:00:00" EndDateTime="24:00:00"/>"#;
    let (service, rule) = (
        r#"<ServiceType CMRBTOrCMRT="CMRBT"/>"#,
        format!(r#"<PreferenceRule PresentationMode="2">{list}{always}</PreferenceRule>"#),
    );
    manage(format!(r#"<AddRuleReq SubscriberId="callee">{service}{rule}</AddRuleReq>"#)).await
}

/// Returns it with its SIP side.
async fn start_server(folder: &Path) -> Result<(Arc<Cmr>, Agent, Pool)> {
    let ((listener, http), mut mrfp) = (listen(ANYWHERE)?, mrfp_gateway::Settings::default());
    let cmr = crate::cmr::open(Settings::new(
        &folder.join("cmr.sqlite").to_string_lossy(),
        &format!("http://{http}"),
    ))
    .await?;
    tokio::spawn(crate::web::serve(
        listener,
        cmr.routes(false),
        crate::web::USUAL_CONNECTIONS,
        || None,
        std::future::pending::<()>(),
    )?);
    mrfp.media_hosts = Vec::from_iter(http.to_string().parse());
    let (pool, (agent, requests)) = (pool_with(mrfp).await?, agent().await?);
    tokio::spawn(Calls::new(Arc::clone(&cmr), agent.clone(), pool.clone()).serve(requests));
    Ok((cmr, agent, pool))
}

/// Follows the caller's SIP, until it has a provisional response with SDP or is answered.
async fn follow(call: &mut Call, phone: &Phone) -> Result<()> {
    loop {
        match call.event().await {
            CallEvent::Answer(sdp) => phone.connect(port_in(&sdp, "audio")?)?,
            CallEvent::Offer(Some(sdp)) => {
                say("  the caller gets UPDATE, with the callee's SDP");
                phone.connect(port_in(&sdp, "audio")?)?;
                call.answer(phone.sdp()?);
            }
            CallEvent::Progress(response) => {
                ensure!(response.message.sdp().is_some(), "the call rings as usual");
                say(format_args!("  the caller gets {}, with the MRFP's SDP", response.code));
                return Ok(());
            }
            CallEvent::Established(_) => {
                say("  the caller gets 200");
                return Ok(());
            }
            CallEvent::Ended(end) => bail!("the call has ended: {end:?}"),
            _ => {}
        }
    }
}

async fn ring(folder: &Path, state: &Path) -> Result<()> {
    step("The operator provisions a subscriber, who has two tunes");
    let (cmr, server, pool) = start_server(state).await?;
    provision(&cmr).await?;

    step("The callee's phone rings, and the caller hears the first");
    let ((caller_agent, _nothing), (callee_agent, mut invites)) = (agent().await?, agent().await?);
    let (mut caller, mut callee) = (Phone::new(&mrfp_codecs::PCMA)?, Phone::new(&mrfp_codecs::PCMA)?);
    let mut dial = Dial::new(&format!("sip:{NUMBER}@{}", callee_agent.address()));
    (dial.routes, dial.offer) = (vec![format!("<sip:{};lr>", server.address())], Some(caller.sdp()?));
    let mut outgoing = caller_agent.dial(dial, &Contact::new("caller"));
    let invite = invites.next().await.context("no call has come")?;
    callee.connect(port_in(&invite.message.sdp().unwrap_or_default(), "audio")?)?;
    let incoming = Call::receive(invite, &Contact::new("callee"));
    incoming.progress(Response::new(180), None);
    follow(&mut outgoing, &caller).await?;
    sleep(LISTENING).await;
    let first = caller.heard()?;

    step("The caller presses 6 for the next");
    let caller =
        spawn_blocking(move || caller.press(Key::from_symbol('6').context("6 is a key")?).map(|()| caller))
            .await??;
    sleep(LISTENING).await;
    let second = caller.heard()?;

    step("The callee answers, and talks straight to the caller");
    incoming.accept(callee.sdp()?);
    follow(&mut outgoing, &caller).await?;
    let (last, said) = (caller.heard()?, clip_from_bytes(CALLEE)?.pcm(RATE).to_vec());
    let said = spawn_blocking(move || callee.talk(&said).map(|()| said)).await??;
    let talk = caller.heard()?;
    save(&folder.join("caller.wav"), &[&first[..], &second, &last, &talk].concat(), RATE)?;

    for (heard, (name, notes)) in [first, second].iter().zip(TUNES) {
        ensure!(
            notes.iter().all(|hertz| seconds_of(heard, *hertz, RATE) > 0.3),
            "the caller has not heard {name}"
        );
    }
    ensure!(likeness(&talk, &said, RATE) > LEAST_LIKENESS, "the caller has not heard the callee");
    ensure!(pool.standings().iter().all(|mrfp| mrfp.legs == 0), "the tone has not been released");
    drop(outgoing);
    server.idle().await;
    Ok(())
}

pub(super) async fn run(folder: &Path) -> Result<()> {
    timeout(Duration::from_secs(60), ring(folder, tempfile::tempdir()?.path()))
        .await
        .context("the call is stuck")?
}
