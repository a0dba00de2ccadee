//! Who may use the HTTP side: the token, TLS, and the checks that keep other sites' pages out.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;
use clap::Args;
use subtle::ConstantTimeEq;
use tokio_rustls::TlsAcceptor;

use super::Refusal;
use crate::serve::config::Key;
use crate::serve::{Appliance, lock};
use crate::text_file;
use crate::web::{self, is_from_another_site, read_certificates, server_config, text};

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

/// As a bearer token, or as the password of any user.
fn offered_token(request: &Request) -> Option<Vec<u8>> {
    let (scheme, value) = text(request, "authorization")?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("basic") {
        let pair = BASE64.decode(value.trim()).ok()?;
        return pair.splitn(2, |&byte| byte == b':').nth(1).map(Vec::from);
    }
    scheme.eq_ignore_ascii_case("bearer").then(|| value.trim().into())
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
            None if path == "/metrics" || text(request, "host").is_none_or(crate::web::names_loopback) => {
                Ok(())
            }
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
    web::protected(response)
}
