//! Digest authentication (RFC 7616), and Basic over TLS (CMR 9.3).

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;
use jiff::Timestamp;

use super::Web;
use crate::Account;
use crate::fault::Outcome;
use crate::links::{is_same_secret, signature};
use crate::store::{Algorithm, REALM};

const NONCE_SECONDS: i64 = 300;
/// With more, every nonce is made stale.
const MAX_REMEMBERED: usize = 200_000;
/// After a wrong password, to slow down guessing.
const PENALTY: Duration = Duration::from_millis(500);

/// A nonce is signed, so nothing is kept for a stranger. Each response is remembered, so that it serves once.
pub(super) struct Nonces(Mutex<(String, HashMap<String, i64>)>);

impl Nonces {
    pub(super) fn new() -> Self {
        Self(Mutex::new((crate::secret(), HashMap::new())))
    }

    fn make(&self) -> String {
        let text = format!("{}.{}", Timestamp::now().as_second() + NONCE_SECONDS, crate::secret());
        format!("{text}.{}", signature(&self.0.lock().unwrap_or_else(PoisonError::into_inner).0, &text))
    }

    /// `None` if the nonce is stale, or the response has served before.
    fn spend(&self, nonce: &str, response: &str) -> Option<()> {
        let ((key, spent), now) =
            (&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner), Timestamp::now().as_second());
        if spent.len() == spent.capacity() {
            spent.retain(|_, until| *until >= now);
        }
        if spent.len() >= MAX_REMEMBERED {
            (*key, *spent) = (crate::secret(), HashMap::new());
        }
        let (text, _) =
            nonce.rsplit_once('.').filter(|(text, signed)| is_same_secret(signed, &signature(key, text)))?;
        let until = text.split('.').next()?.parse().ok().filter(|until| *until >= now)?;
        spent.insert(response.into(), until).is_none().then_some(())
    }
}

enum Verdict {
    Known(Account),
    /// The password is right.
    Stale,
    Unknown,
}

impl Web {
    async fn basic(&self, credentials: &str) -> Outcome<Verdict> {
        let pair = BASE64
            .decode(credentials.trim())
            .ok()
            .and_then(|bytes| String::from_utf8(bytes).ok())
            .unwrap_or_default();
        let (name, password) = pair.split_once(':').unwrap_or_default();
        Ok(self.cmr.store.read().account_with(name, password).await?.map_or(Verdict::Unknown, Verdict::Known))
    }

    async fn digest(&self, credentials: &str, request: &Parts) -> Outcome<Verdict> {
        let pairs =
            Vec::from_iter(mrfp_mrfc::sip::split(credentials, ',').filter_map(|pair| pair.split_once('=')));
        let get = |name: &str| {
            pairs
                .iter()
                .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
                .map_or("", |(_, value)| value.trim().trim_matches('"'))
        };
        let algorithm =
            if get("algorithm").eq_ignore_ascii_case("SHA-256") { Algorithm::Sha256 } else { Algorithm::Md5 };
        let Some((account, secret)) = self.cmr.store.read().account(get("username"), algorithm).await? else {
            return Ok(Verdict::Unknown);
        };
        let target = algorithm
            .hash(&[request.method.as_str(), request.uri.path_and_query().map_or("", |it| it.as_str())]);
        let expected = algorithm.hash(&[&secret, get("nonce"), get("nc"), get("cnonce"), "auth", &target]);
        Ok(match is_same_secret(&expected, get("response")) {
            true => self
                .nonces
                .spend(get("nonce"), &expected)
                .map_or(Verdict::Stale, |()| Verdict::Known(account)),
            false => Verdict::Unknown,
        })
    }

    fn challenge(&self, is_stale: bool) -> Response {
        let nonce = self.nonces.make();
        let digest = |algorithm| {
            format!(
                "Digest realm=\"{REALM}\", qop=\"auth\", algorithm={algorithm}, nonce=\"{nonce}\", stale={is_stale}"
            )
        };
        let basic = self.is_secure.then(|| format!("Basic realm=\"{REALM}\", charset=\"UTF-8\""));
        let all = ["SHA-256", "MD5"]
            .map(digest)
            .into_iter()
            .chain(basic)
            .map(|value| (header::WWW_AUTHENTICATE, value));
        (
            StatusCode::UNAUTHORIZED,
            AppendHeaders(all),
            "a name and its password are needed; Basic only over TLS\n",
        )
            .into_response()
    }
}

impl FromRequestParts<Web> for Account {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, web: &Web) -> Result<Self, Response> {
        let given =
            request.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let verdict = match given {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Digest") => web.digest(rest, request).await,
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Basic") && web.is_secure => {
                web.basic(rest).await
            }
            _ => return Err(web.challenge(false)),
        };
        match verdict.map_err(IntoResponse::into_response)? {
            Verdict::Known(account) => Ok(account),
            Verdict::Stale => Err(web.challenge(true)),
            Verdict::Unknown => {
                tokio::time::sleep(PENALTY).await;
                Err(web.challenge(false))
            }
        }
    }
}
