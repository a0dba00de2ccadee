//! The routes for clients, and who a client is.

mod admin;
mod dash;
mod guide;
mod media;
mod profile;
mod uploads;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{ConnectInfo, FromRequestParts};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
pub(crate) use dash::Cuttings;
use mrfp_access::{Challenge, Gate};
use serde::de::DeserializeOwned;

use crate::Pss;
use crate::profile::User;
use crate::refusal::{Outcome, Refusal, UNUSABLE, require};
use crate::store::REALM;

const MAX_BODY_BYTES: usize = 1 << 20;
/// For a body, or the next piece of an upload.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone)]
struct Web {
    pss: Arc<Pss>,
    gate: Arc<Gate>,
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let code = StatusCode::from_u16(if self.code == UNUSABLE { 415 } else { self.code });
        (code.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), self.cause + "\n").into_response()
    }
}

fn typed(kind: &str, body: impl Into<Body>) -> Response {
    ([(header::CONTENT_TYPE, kind)], body.into()).into_response()
}

fn text<'a>(fields: &'a HeaderMap, name: &str) -> Option<&'a str> {
    fields.get(name).map(|value| value.to_str().unwrap_or("?"))
}

async fn read(body: Body) -> Outcome<Bytes> {
    let bytes =
        tokio::time::timeout(PATIENCE, to_bytes(body, MAX_BODY_BYTES)).await.ok().and_then(Result::ok);
    bytes.ok_or_else(|| Refusal::new(413, "a body has at most 1 MiB, and comes within 30 seconds"))
}

async fn read_json<T: DeserializeOwned>(body: Body) -> Outcome<T> {
    serde_json::from_slice(&read(body).await?).map_err(|error| Refusal::new(400, error))
}

fn unauthorised(Challenge(values): Challenge) -> Response {
    let fields = AppendHeaders(values.into_iter().map(|value| (header::WWW_AUTHENTICATE, value)));
    (fields, Refusal::new(401, "a name and its password are needed")).into_response()
}

/// 7.2.2.1.
impl FromRequestParts<Web> for User {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, Web { pss, gate }: &Web) -> Result<Self, Response> {
        let ConnectInfo(peer) = ConnectInfo::<SocketAddr>::from_request_parts(request, &())
            .await
            .map_err(IntoResponse::into_response)?;
        let identity = |name| {
            text(&request.headers, name)
                .and_then(|list| list.split(',').next())
                .map(|it| it.trim_matches(['"', ' ']))
        };
        let is_proxy =
            pss.settings.auth_proxies.iter().any(|network| network.contains(&peer.ip().to_canonical()));
        let known = match identity("x-3gpp-asserted-identity").filter(|_| is_proxy) {
            Some(asserted) => pss.user_with(asserted).await.map(Some),
            None => pss.guest(peer.ip()).await,
        };
        let user = match known.map_err(IntoResponse::into_response)? {
            Some(user) => user,
            None => {
                let claim = gate.claim(text(&request.headers, "authorization")).map_err(unauthorised)?;
                let found = pss
                    .store
                    .account(&claim.name, claim.algorithm)
                    .await
                    .map_err(IntoResponse::into_response)?;
                let target = request.uri.path_and_query().map_or("", |it| it.as_str());
                gate.judge(&claim, found, [request.method.as_str(), target]).await.map_err(unauthorised)?
            }
        };
        if let Some(intended) = identity("x-3gpp-intended-identity").filter(|_| !user.is_guest()) {
            pss.check_identity(&user, intended).await.map_err(IntoResponse::into_response)?;
        }
        Ok(user)
    }
}

impl Pss {
    async fn check_identity(&self, user: &User, identity: &str) -> Outcome {
        let is_own = self.store.user_with(identity).await?.is_some_and(|it| it.name == user.name);
        require(is_own, 403, "that identity is not this user's")
    }

    /// For clients. Each request needs the extension `ConnectInfo<SocketAddr>`. `is_secure` says that they come over TLS.
    pub fn routes(self: &Arc<Self>, is_secure: bool) -> Router {
        let web = Web { pss: Arc::clone(self), gate: Arc::new(Gate::for_http(REALM, is_secure)) };
        guide::routes()
            .merge(media::routes())
            .merge(profile::routes())
            .merge(uploads::routes())
            .with_state(web)
    }
}

pub(crate) fn fuzz(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = (crate::flute::Query::read(&text), media::span(&text, 1000));
}
