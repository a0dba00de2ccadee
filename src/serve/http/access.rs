//! Who may use the HTTP side: the token, TLS, and the checks that keep other sites' pages out.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;
use clap::Args;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use subtle::ConstantTimeEq;
use tokio_rustls::TlsAcceptor;

use super::Refusal;
use crate::serve::config::Key;
use crate::serve::{Appliance, lock};
use crate::text_file;

/// On every answer. The page may load nothing from elsewhere, run nothing inline, and be in no frame.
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

#[derive(Args)]
#[group(id = "access")]
pub(crate) struct Options {
    /// What every request but /healthz must give; at least 16 characters
    #[arg(long, env = "MRFP_HTTP_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    http_token: Option<String>,

    /// Or a file that holds it
    #[arg(long, env = "MRFP_HTTP_TOKEN_FILE", value_name = "FILE")]
    http_token_file: Option<PathBuf>,

    /// Serve HTTPS with this chain of certificates, in PEM
    #[arg(long, env = "MRFP_HTTP_CERTIFICATE", value_name = "FILE")]
    http_certificate: Option<PathBuf>,

    /// Its private key, in PEM
    #[arg(long, env = "MRFP_HTTP_KEY", value_name = "FILE")]
    http_key: Option<PathBuf>,
}

pub(crate) struct Access {
    token: Option<String>,
    pub(super) tls: Option<TlsAcceptor>,
}

/// The token itself comes before a file, so that one which is given for the moment overrides the packaged one.
pub(crate) fn read_token(given: Option<&str>, file: Option<&Path>) -> Result<Option<String>> {
    let (token, key) = match (given, file) {
        (Some(token), _) => (token.to_owned(), "http-token"),
        (None, Some(file)) => (text_file::read(file).context(Key("http-token-file"))?, "http-token-file"),
        (None, None) => return Ok(None),
    };
    let token = token.trim();
    if !(16..=1024).contains(&token.len()) || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(anyhow!("a token is 16 to 1024 ASCII characters, with no space").context(Key(key)));
    }
    Ok(Some(token.into()))
}

pub(crate) fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let text = text_file::read(path)?;
    let chain: Vec<_> =
        CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<_, _>>().unwrap_or_default();
    ensure!(!chain.is_empty(), "{} holds no certificate in PEM", path.display());
    Ok(chain)
}

pub(crate) fn cryptography() -> Arc<CryptoProvider> {
    #[expect(deprecated, reason = "ring builds with a C compiler alone")]
    Arc::new(rustls::crypto::ring::default_provider())
}

pub(crate) fn server_config(chain: Vec<CertificateDer<'static>>, key: &Path) -> Result<rustls::ServerConfig> {
    // The reader's error may quote a line of the key.
    let private = PrivateKeyDer::from_pem_slice(text_file::read(key)?.as_bytes()).ok();
    let private =
        private.with_context(|| format!("{} holds no unencrypted private key in PEM", key.display()))?;
    let server = rustls::ServerConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, private);
    server.context("it does not go with the certificate")
}

fn acceptor(certificate: &Path, key: &Path) -> Result<TlsAcceptor> {
    let chain = read_certificates(certificate).context(Key("http-certificate"))?;
    Ok(Arc::new(server_config(chain, key).context(Key("http-key"))?).into())
}

impl Options {
    pub(crate) fn read(&self) -> Result<Access> {
        let tls = match (&self.http_certificate, &self.http_key) {
            (Some(certificate), Some(key)) => Some(acceptor(certificate, key)?),
            (Some(_), None) => return Err(anyhow!("it needs http-key").context(Key("http-certificate"))),
            (None, Some(_)) => return Err(anyhow!("it needs http-certificate").context(Key("http-key"))),
            (None, None) => None,
        };
        Ok(Access { token: read_token(self.http_token.as_deref(), self.http_token_file.as_deref())?, tls })
    }
}

pub(super) fn is_local(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

fn text<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or("?"))
}

/// As a bearer token, or as the password of any user.
fn offered_token(request: &Request) -> Option<Vec<u8>> {
    let (scheme, value) = text(request, "authorization")?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("basic") {
        let pair = BASE64.decode(value.trim()).ok()?;
        return pair.splitn(2, |&byte| byte == b':').nth(1).map(Vec::from);
    }
    scheme.eq_ignore_ascii_case("bearer").then(|| value.trim().into())
}

/// Another site may link to the console, and do nothing else.
fn is_from_another_site(request: &Request) -> bool {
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

/// Any other name may be one that another site has pointed at loopback.
fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost")
            || host.parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback())
    })
}

impl Access {
    pub(crate) fn warning(&self, address: SocketAddr) -> Option<&'static str> {
        match (&self.token, &self.tls) {
            _ if is_local(address) => None,
            (None, _) => Some("http is not on loopback and has no token, so only /healthz answers"),
            (_, None) => {
                Some("http is not on loopback and has no certificate, so its token is sent in clear")
            }
            _ => None,
        }
    }

    fn admit(&self, request: &Request, is_local: bool) -> Result<(), Refusal> {
        let (path, forbid) =
            (request.uri().path(), |cause: &str| Err(Refusal::new(StatusCode::FORBIDDEN, cause)));
        match &self.token {
            _ if path == "/healthz" => Ok(()),
            _ if is_from_another_site(request) => forbid("a page on another site may not ask this"),
            Some(token)
                if offered_token(request).is_some_and(|offered| offered.ct_eq(token.as_bytes()).into()) =>
            {
                Ok(())
            }
            Some(_) => Err(Refusal::new(StatusCode::UNAUTHORIZED, "the token is missing or wrong")),
            None if !is_local => forbid("away from loopback, http-token or http-token-file must be set"),
            // A scraper may know loopback by any name.
            None if path == "/metrics" || text(request, "host").is_none_or(names_loopback) => Ok(()),
            None => forbid("with no token, the host must be localhost or a loopback address"),
        }
    }
}

pub(super) async fn guard(
    State((appliance, is_local)): State<(Arc<Appliance>, bool)>,
    request: Request,
    next: Next,
) -> Response {
    let verdict = lock(&appliance.access).admit(&request, is_local);
    let mut response = match verdict {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    if response.status() == StatusCode::UNAUTHORIZED {
        let challenge =
            HeaderValue::from_static("Basic realm=\"mrfp: any name, and the token as the password\"");
        response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
    }
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
