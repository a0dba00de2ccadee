//! What the scenarios with SIP share.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use anyhow::{Context, Result};
use mrfp_mrfc::mp::{self, Pool};
use mrfp_mrfc::sip::{self, Agent, Requests};

use crate::controller::start_mrfp;

pub(super) const ANYWHERE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

pub(super) async fn agent() -> Result<(Agent, Requests)> {
    let mut settings = sip::Settings::default();
    settings.listen = ANYWHERE;
    Ok(Agent::start(settings).await?)
}

/// A pool of one MRFP.
pub(super) async fn pool_with(mut mrfp: mrfp_gateway::Settings) -> Result<Pool> {
    let mut wire = mp::Settings::default();
    wire.listen = ANYWHERE;
    let pool = Pool::start(wire)?;
    (mrfp.listen, mrfp.controllers) = (ANYWHERE, vec![pool.address()]);
    start_mrfp(mrfp).await?;
    pool.ready().await;
    Ok(pool)
}

/// The word that follows some text.
pub(super) fn word_after<'a>(text: &'a str, start: &str) -> Result<&'a str> {
    text.split_once(start)
        .and_then(|(_, rest)| rest.split_whitespace().next())
        .with_context(|| format!("there is no {start}"))
}

pub(super) fn port_in(sdp: &str, medium: &str) -> Result<u16> {
    Ok(word_after(sdp, &format!("m={medium} "))?.parse()?)
}
