//! Finding the server, and asking it one thing.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use axum::body::{Body, to_bytes};
use axum::http::{Method, Request, Response, Uri, header};
use clap::Args;
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme};
use rustls_platform_verifier::BuilderVerifierExt;
use serde_json::Value;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use crate::serve::config::File;
use crate::serve::read_token;
use crate::web::{cryptography, read_certificates};

const PATIENCE: Duration = Duration::from_secs(15);
const MAX_ANSWER: usize = 256 << 20;

#[derive(Args)]
#[group(id = "server")]
#[command(next_help_heading = "The server")]
pub(super) struct Options {
    /// Its configuration, which gives the rest [default: /etc/mrfp/mrfp.toml, unless --http is given]
    #[arg(long, global = true, env = "MRFP_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,

    /// Its HTTP address, or a URL [default: 127.0.0.1:9248]
    #[arg(long, global = true, env = "MRFP_HTTP", value_name = "ADDR")]
    http: Option<String>,

    /// Its token
    #[arg(long, global = true, env = "MRFP_HTTP_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    http_token: Option<String>,

    /// Or a file that holds it
    #[arg(long, global = true, env = "MRFP_HTTP_TOKEN_FILE", value_name = "FILE")]
    http_token_file: Option<PathBuf>,

    /// Use HTTPS, and trust only a server that has this certificate
    #[arg(long, global = true, env = "MRFP_HTTP_CERTIFICATE", value_name = "FILE")]
    http_certificate: Option<PathBuf>,
}

/// Trusts one certificate under any name, since a server is usually reached by an address that it does not list.
#[derive(Debug)]
struct Pinned(CertificateDer<'static>, WebPkiSupportedAlgorithms);

type Verdict<T> = Result<T, rustls::Error>;

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        (*shown == self.0).then(ServerCertVerified::assertion).ok_or(CertificateError::UnknownIssuer.into())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        verify_tls12_signature(message, shown, signed, &self.1)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        verify_tls13_signature(message, shown, signed, &self.1)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.1.supported_schemes()
    }
}

fn connector(certificate: Option<&Path>) -> Result<TlsConnector> {
    let config = ClientConfig::builder_with_provider(cryptography()).with_safe_default_protocol_versions()?;
    let config = match certificate {
        Some(path) => {
            let pinned =
                Pinned(read_certificates(path)?.remove(0), cryptography().signature_verification_algorithms);
            config.dangerous().with_custom_certificate_verifier(Arc::new(pinned))
        }
        None => config.with_platform_verifier()?,
    };
    Ok(Arc::new(config.with_no_client_auth()).into())
}

/// A server that listens on all addresses is found on loopback.
fn reachable(address: &str) -> String {
    match address.parse::<SocketAddr>() {
        Ok(SocketAddr::V4(all)) if all.ip().is_unspecified() => {
            SocketAddr::from((Ipv4Addr::LOCALHOST, all.port())).to_string()
        }
        Ok(SocketAddr::V6(all)) if all.ip().is_unspecified() => {
            SocketAddr::from((Ipv6Addr::LOCALHOST, all.port())).to_string()
        }
        _ => address.into(),
    }
}

async fn exchange(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    request: Request<Body>,
) -> Result<Response<Incoming>> {
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    Ok(sender.send_request(request).await?)
}

pub(super) struct Client {
    base: Uri,
    token: Option<String>,
    tls: Option<TlsConnector>,
}

impl Client {
    pub(super) fn new(options: &Options) -> Result<Self> {
        // This machine's token is not sent to a server that is named by hand.
        let packaged =
            Some(Path::new(crate::PACKAGED_CONFIG)).filter(|path| options.http.is_none() && path.exists());
        let file = options.config.as_deref().or(packaged).map(File::read).transpose()?.unwrap_or_default();
        let token = match read_token(options.http_token.as_deref(), options.http_token_file.as_deref())? {
            None => read_token(file.get("http-token"), file.get("http-token-file").map(Path::new))?,
            given => given,
        };
        let certificate = options.http_certificate.as_deref().or(file.get("http-certificate").map(Path::new));
        let address = reachable(options.http.as_deref().or(file.get("http")).unwrap_or(crate::USUAL_HTTP));
        let scheme = if address.contains("://") {
            ""
        } else if certificate.is_some() {
            "https://"
        } else {
            "http://"
        };
        let base = format!("{scheme}{address}")
            .parse::<Uri>()
            .ok()
            .filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")))
            // A port that is no number must not send the token to the usual one.
            .filter(|uri| uri.port().is_some() || uri.authority().map(|it| it.as_str()) == uri.host());
        let base =
            base.with_context(|| format!("{address:?} is neither an address with a port nor a URL"))?;
        let tls = (base.scheme_str() == Some("https")).then(|| connector(certificate)).transpose()?;
        Ok(Self { base, token, tls })
    }

    async fn send(&self, path: &str, order: Option<Value>) -> Result<Response<Incoming>> {
        let mut request = Request::builder()
            .method(if order.is_some() { Method::POST } else { Method::GET })
            .uri(format!("{}/api/{path}", self.base.path().trim_end_matches('/')))
            .header(header::HOST, self.base.authority().map_or("", |authority| authority.as_str()))
            .header(header::CONTENT_TYPE, "application/json");
        if let Some(token) = &self.token {
            request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
        }
        let request = request.body(order.map_or_else(Body::empty, |order| order.to_string().into()))?;
        let host = self.base.host().unwrap_or_default().trim_matches(['[', ']']);
        let stream = TcpStream::connect((
            host,
            self.base.port_u16().unwrap_or(if self.tls.is_some() { 443 } else { 80 }),
        ))
        .await?;
        match &self.tls {
            Some(tls) => exchange(tls.connect(host.to_owned().try_into()?, stream).await?, request).await,
            None => exchange(stream, request).await,
        }
    }

    /// The body of an answer that is no refusal.
    pub(super) async fn request(&self, path: &str, order: Option<Value>) -> Result<Body> {
        let response =
            tokio::time::timeout(PATIENCE, self.send(path, order)).await.context("it does not answer");
        let response = response.flatten().with_context(|| format!("cannot reach mrfp at {}", self.base))?;
        let (code, body) = (response.status(), Body::new(response.into_body()));
        if code.is_success() {
            return Ok(body);
        }
        match read(body).await.ok().as_ref().and_then(|refusal| refusal["error"].as_str()) {
            Some(cause) => bail!("{}", crate::printable(cause)),
            None => bail!("{} answers {code}", self.base),
        }
    }

    pub(super) async fn ask(&self, path: &str, order: Option<Value>) -> Result<Value> {
        read(self.request(path, order).await?)
            .await
            .with_context(|| format!("{} does not answer as mrfp does", self.base))
    }
}

async fn read(body: Body) -> Result<Value> {
    Ok(serde_json::from_slice(&tokio::time::timeout(PATIENCE, to_bytes(body, MAX_ANSWER)).await??)?)
}
