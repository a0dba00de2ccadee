//! The H.248 of each scenario, and what its replies say.

use std::net::SocketAddr;

use mrfp_h248::{CommandReply, Descriptor};
use mrfp_sdp::{Choice, Connection, Session};

use crate::{Party, Plan, Scenario};

fn play(name: &str, more: &str) -> String {
    format!("SG{{aasb/play{{an=\"sid=<{name}>\",it=0,iv=0{more}}}}}")
}

fn recording(call: u32) -> String {
    format!("file://mrfp-load-{call}.3gp")
}

/// The digit map has a name that the binary encoding can carry.
pub(super) fn collect(plan: &Plan) -> String {
    format!("SG{{aasdc/playcol{{ip=\"sid=<{}>\",dm=x0001}}}}", plan.prompt.name)
}

/// Its last 3.5 s.
pub(super) fn replay(call: u32) -> String {
    play(&recording(call), ",off=-350")
}

pub(super) fn add(plan: &Plan, call: u32, Party { address, format }: &Party) -> String {
    let family = if address.is_ipv4() { "IP4" } else { "IP6" };
    let local = format!("v=0\r\nc=IN {family} $\r\n{}", format.sdp('$', plan.has_events()));
    let remote =
        format!("v=0\r\nc=IN {family} {}\r\n{}", address.ip(), format.sdp(address.port(), plan.has_events()));
    let work = match plan.scenario {
        Scenario::Announce(_) => format!(",{}", play(&plan.prompt.name, "")),
        Scenario::Ivr(_) => {
            format!(",DM=x0001{{(xxxx)}},E=1{{aasdc/pcolsucc,aasdc/audfail}},{}", collect(plan))
        }
        Scenario::Record(_) => {
            format!(
                ",E=1{{aasrec/audfail}},SG{{aasrec/playrec{{rid=\"{}\",rlt=0,prt=0,pst=0}}}}",
                recording(call)
            )
        }
        Scenario::Talk(..) | Scenario::Conference { .. } | Scenario::Churn { .. } => String::new(),
    };
    format!("A=${{M{{O{{MO=SR}},L{{{local}}},R{{{remote}}}}}{work}}}")
}

/// Statistics are wanted only where no phone can tell what the MRFP received.
pub(super) fn subtract(plan: &Plan) -> &'static str {
    if matches!(plan.scenario, Scenario::Record(_)) { "S=*{AT{SA}}" } else { "W-S=*{AT{}}" }
}

pub(super) fn media_address(reply: &CommandReply) -> Option<SocketAddr> {
    let local = reply.descriptors.iter().find_map(|each| match each {
        Descriptor::Media(media) => media.streams.first()?.local.as_ref(),
        _ => None,
    })?;
    let session = Session::alternatives(local.as_str()).ok()?.into_iter().next()?;
    let media = session.media.first()?;
    match (session.connection_of(media)?, media.port) {
        (Connection::Address(host), Choice::Given(port)) => Some((host, port).into()),
        _ => None,
    }
}

pub(super) fn packets_received(reply: &CommandReply) -> Option<u64> {
    reply.descriptors.iter().find_map(|each| match each {
        Descriptor::Statistics(all) => {
            all.iter().find(|each| each.name == "rtp/pr")?.values.first()?.as_str().parse().ok()
        }
        _ => None,
    })
}
