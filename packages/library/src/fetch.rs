//! Files on the web servers that the operator has named.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{Read, Write};
use std::str::FromStr;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use ureq::config::ConfigBuilder;
use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::typestate::AgentScope;
use ureq::{Agent, Body};

use crate::Error;
use crate::cache::FRESH;
use crate::locate::Origin;

const MAX_REDIRECTS: usize = 5;
const MAX_BYTES: u64 = 128 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Longer than a request waits, so that a second try may find a large file ready.
const TIMEOUT: Duration = Duration::from_secs(30);
/// After this, a copy that we have is used without its server's word.
const RECHECK_TIMEOUT: Duration = Duration::from_secs(2);
const LONGEST_FRESHNESS: Duration = Duration::from_secs(3600);

/// The settings of an HTTP client that speaks only to the host in each URL: it has no proxy, and follows no redirect.
#[doc(hidden)]
pub fn web_client() -> ConfigBuilder<AgentScope> {
    let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier);
    #[expect(deprecated, reason = "ring builds with a C compiler alone")]
    let provider = rustls::crypto::ring::default_provider();
    let tls = tls.unversioned_rustls_crypto_provider(Arc::new(provider));
    Agent::config_builder().max_redirects(0).proxy(None).tls_config(tls.build()).user_agent("mrfp")
}

/// Redirects are followed here, where each host is checked.
static AGENT: LazyLock<Agent> = LazyLock::new(|| {
    web_client().http_status_as_error(false).timeout_connect(Some(CONNECT_TIMEOUT)).build().into()
});

/// A name or address, and a port. Without a port, it stands for 80 with `http` and 443 with `https`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Host {
    name: String,
    port: Option<u16>,
}

impl FromStr for Host {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_ascii_lowercase();
        let authority = text.parse::<ureq::http::uri::Authority>().ok();
        let host = authority.map(|each| Self { name: each.host().into(), port: each.port_u16() });
        let spelt =
            |host: &Self| host.port.map_or_else(|| host.name.clone(), |port| format!("{}:{port}", host.name));
        host.filter(|host| spelt(host) == text && !host.name.is_empty() && !text.contains('*'))
            .ok_or("expected a host and perhaps a port, such as prompts.example.net or 192.0.2.7:8080")
    }
}

fn unreachable(cause: impl std::fmt::Display) -> Error {
    Error::Unreachable(cause.to_string())
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

/// Where a Location header leads.
fn resolve(base: &Uri, location: &str) -> String {
    let (scheme, host) =
        (base.scheme_str().unwrap_or_default(), base.authority().map_or("", |each| each.as_str()));
    let folder = base.path().rsplit_once('/').map_or("", |(folder, _)| folder);
    match location {
        _ if location.split(['/', '?']).next().is_some_and(|first| first.ends_with(':')) => {
            location.to_owned()
        }
        _ if location.starts_with("//") => format!("{scheme}:{location}"),
        _ if location.starts_with('/') => format!("{scheme}://{host}{location}"),
        _ if location.starts_with('?') => format!("{scheme}://{host}{}{location}", base.path()),
        _ => format!("{scheme}://{host}{folder}/{location}"),
    }
}

fn freshness(response: &Response<Body>) -> Duration {
    let mut directives = header(response, "cache-control").unwrap_or_default().split(',');
    let seconds = directives.find_map(|each| each.trim().strip_prefix("max-age=")?.parse().ok());
    seconds.map_or(FRESH, Duration::from_secs).min(LONGEST_FRESHNESS)
}

/// The body in a file that has no name, with its hash and its size.
fn download(body: &mut Body) -> Result<(File, u64, u64), Error> {
    let (mut file, mut hasher) = (tempfile::tempfile().map_err(unreachable)?, DefaultHasher::new());
    let (mut reader, mut buffer, mut size) = (body.as_reader(), vec![0; 1 << 16], 0);
    while size <= MAX_BYTES {
        match reader.read(&mut buffer).map_err(unreachable)? {
            0 => return Ok((file, hasher.finish(), size)),
            length => {
                hasher.write(&buffer[..length]);
                file.write_all(&buffer[..length]).map_err(unreachable)?;
                size += length as u64;
            }
        }
    }
    Err(unreachable("it is larger than 128 MiB"))
}

#[derive(Default)]
pub(crate) struct Fetcher {
    hosts: Vec<Host>,
}

impl Fetcher {
    pub(crate) fn new(hosts: Vec<Host>) -> Self {
        Self { hosts }
    }

    fn admit(&self, url: &str, needs_tls: bool) -> Result<Uri, Error> {
        let uri: Uri = url.parse().map_err(|_| unreachable("the address is not valid"))?;
        let usual = match uri.scheme_str() {
            Some("https") => 443,
            Some("http") if !needs_tls => 80,
            _ => return Err(unreachable("it is redirected to a weaker protocol")),
        };
        let authority = uri.authority().map_or("", |each| each.as_str());
        let wanted: Host =
            authority.parse().map_err(|_| unreachable("the address may name only a host and a port"))?;
        let is_wanted = |host: &Host| {
            host.name == wanted.name && host.port.unwrap_or(usual) == wanted.port.unwrap_or(usual)
        };
        if self.hosts.iter().any(is_wanted) {
            Ok(uri)
        } else {
            Err(unreachable(format_args!("{authority} is not one of the media hosts")))
        }
    }

    /// Gives no file if the copy from `known` is still right, or must do because its server cannot be reached.
    pub(crate) fn fetch(&self, url: &str, known: Option<&Origin>) -> Result<(Origin, Option<File>), Error> {
        let (mut uri, deadline) = (self.admit(url, false)?, Instant::now() + TIMEOUT);
        for _ in 0..=MAX_REDIRECTS {
            let mut request = AGENT
                .get(&uri)
                .config()
                .timeout_global(Some(deadline - Instant::now()))
                .timeout_recv_response(known.map(|_| RECHECK_TIMEOUT))
                .build();
            if let Some(Origin::Remote { url: before, validator: Some((name, value)), .. }) = known
                && uri == **before
            {
                request = request.header(*name, value);
            }
            let mut response = match (request.call(), known) {
                (Ok(response), Some(known)) if response.status() == StatusCode::NOT_MODIFIED => {
                    return Ok((known.clone(), None));
                }
                (Err(_), Some(known)) => return Ok((known.clone(), None)),
                (response, _) => response.map_err(unreachable)?,
            };
            match (response.status(), header(&response, "location")) {
                (StatusCode::OK, _) => {
                    let validator = |(ours, theirs)| Some((ours, header(&response, theirs)?.to_owned()));
                    let validator = [("if-none-match", "etag"), ("if-modified-since", "last-modified")]
                        .into_iter()
                        .find_map(validator);
                    let (lasts, (file, version, size)) =
                        (freshness(&response), download(response.body_mut())?);
                    return Ok((
                        Origin::Remote { url: uri.to_string(), version, size, validator, lasts },
                        Some(file),
                    ));
                }
                (StatusCode::NOT_FOUND | StatusCode::GONE, _) => return Err(Error::NotFound),
                (status, Some(location)) if status.is_redirection() => {
                    uri = self.admit(&resolve(&uri, location), uri.scheme_str() == Some("https"))?
                }
                (status, _) => return Err(unreachable(format_args!("the server answers {status}"))),
            }
        }
        Err(unreachable("it is redirected more than five times"))
    }
}
