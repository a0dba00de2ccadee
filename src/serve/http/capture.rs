//! A capture as a pcap file. The packets have no link layer, and H.248 is shown over UDP whatever carried it.

use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, UNIX_EPOCH};

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use mrfp_engine::Captured;
use mrfp_gateway::CaptureError;
use serde::Deserialize;

use super::api::asked;
use super::{Refusal, Shared};

const LONGEST_SECONDS: u64 = 86_400;
const RAW_IP: u32 = 101;
const UDP: u8 = 17;
const HOPS: u8 = 64;

/// RFC 1071.
fn checksum(bytes: &[u8]) -> u16 {
    let sum: u64 =
        bytes.chunks(2).map(|pair| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0))).sum();
    !(((sum + 0xFFFE) % 0xFFFF + 1) as u16)
}

fn as_v6(ip: IpAddr) -> Ipv6Addr {
    match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped(),
        IpAddr::V6(ip) => ip,
    }
}

fn packet(Captured { from, to, bytes, .. }: &Captured) -> Vec<u8> {
    let length = 8 + bytes.len() as u16;
    let (mut ip, addresses) = match (from.ip().to_canonical(), to.ip().to_canonical()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let addresses = [from.octets(), to.octets()].concat();
            let mut ip =
                [&[0x45, 0][..], &(20 + length).to_be_bytes(), &[0, 0, 0x40, 0, HOPS, UDP, 0, 0], &addresses]
                    .concat();
            let sum = checksum(&ip);
            ip[10..12].copy_from_slice(&sum.to_be_bytes());
            (ip, addresses)
        }
        (from, to) => {
            let addresses = [as_v6(from).octets(), as_v6(to).octets()].concat();
            ([&[0x60, 0, 0, 0][..], &length.to_be_bytes(), &[UDP, HOPS], &addresses].concat(), addresses)
        }
    };
    let words = |words: [u16; 4]| words.map(u16::to_be_bytes).concat();
    let summed = [
        addresses,
        words([UDP.into(), length, 0, 0]),
        words([from.port(), to.port(), length, 0]),
        bytes.clone(),
    ];
    // Zero would say that there is no checksum.
    let sum = Some(checksum(&summed.concat())).filter(|&sum| sum != 0).unwrap_or(u16::MAX);
    ip.extend(words([from.port(), to.port(), length, sum]).iter().chain(bytes));
    ip
}

fn records(batch: Vec<Captured>) -> Vec<u8> {
    let mut file = Vec::new();
    for captured in &batch {
        let (time, packet) = (captured.time.duration_since(UNIX_EPOCH).unwrap_or_default(), packet(captured));
        let length = packet.len() as u32;
        file.extend(
            [time.as_secs() as u32, time.subsec_micros(), length, length]
                .map(u32::to_le_bytes)
                .as_flattened(),
        );
        file.extend(packet);
    }
    file
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Order {
    seconds: u64,
}

pub(super) async fn capture(
    State(appliance): Shared,
    Path(id): Path<String>,
    Json(Order { seconds }): Json<Order>,
) -> Result<Response, Refusal> {
    let bad = |cause: &str| Refusal::new(StatusCode::BAD_REQUEST, cause);
    let id = Some(id)
        .filter(|id| id != "next")
        .map(|id| id.parse())
        .transpose()
        .map_err(|_| bad("a context is a number, or next"))?;
    if !(1..=LONGEST_SECONDS).contains(&seconds) {
        return Err(bad("a capture lasts 1 to 86400 seconds"));
    }
    let mut capture = asked(appliance.operator.capture(id)).await?.map_err(|error| {
        Refusal::new(
            if error == CaptureError::TooMany {
                StatusCode::TOO_MANY_REQUESTS
            } else {
                StatusCode::NOT_FOUND
            },
            error,
        )
    })?;
    tracing::info!(context = id, seconds, "capturing");
    let start = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 1 << 17, RAW_IP].map(u32::to_le_bytes).concat();
    let batches = stream::poll_fn(move |task| capture.poll_recv(task))
        .take_until(tokio::time::sleep(Duration::from_secs(seconds)));
    let file = stream::iter([Ok(start)]).chain(batches.map(|batch| batch.map(records)));
    Ok(([(header::CONTENT_TYPE, "application/vnd.tcpdump.pcap")], Body::from_stream(file)).into_response())
}
