//! What all HTTP sides share.

mod connections;
mod tls;

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method};
use axum::response::Response;
pub(crate) use connections::{USUAL_CONNECTIONS, serve};
pub(crate) use tls::{cryptography, read_certificates, server_config};

/// On every answer that has none of that name. The page may load nothing from elsewhere, run nothing inline, and be in no frame.
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(crate) fn text<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or("?"))
}

/// Another site may link to the first page, and do nothing else.
pub(crate) fn is_from_another_site(request: &Request) -> bool {
    let is_link = request.method() == Method::GET && request.uri().path() == "/";
    let is_ours = |origin: &str| {
        origin
            .split_once("://")
            .zip(text(request, "host"))
            .is_some_and(|((_, theirs), ours)| theirs.eq_ignore_ascii_case(ours))
    };
    !is_link
        && (text(request, "origin").is_some_and(|origin| !is_ours(origin))
            || text(request, "sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site)))
}

pub(crate) fn protected(mut response: Response) -> Response {
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

/// Any other name may be one that another site has pointed at loopback.
pub(crate) fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost")
            || host.parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback())
    })
}
