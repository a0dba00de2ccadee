//! The routes for clients, who a client is, and its configuration (2.1.6).

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::{ConnectInfo, FromRequestParts, Query, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use axum::routing::get;
use mrfp_access::{Challenge, Gate, signature};

use super::subscribers::{FOR_FILES, REALM, Subscriber};
use super::{Server, content};
use crate::documents::configuration::{self, APPLICATIONS, Configuration};
use crate::refusal::{Outcome, Refusal, require};

#[derive(Clone)]
pub(super) struct Web {
    pub(super) server: Arc<Server>,
    gate: Arc<Gate>,
    is_secure: bool,
}

/// A subscriber that has proved itself.
pub(super) struct Account {
    pub(super) subscriber: Subscriber,
    is_only_for_files: bool,
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (StatusCode::from_u16(self.code).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), format!("{self}\n"))
            .into_response()
    }
}

pub(super) fn typed(kind: &'static str, body: String) -> Response {
    ([(header::CONTENT_TYPE, kind)], body).into_response()
}

impl FromRequestParts<Web> for Account {
    type Rejection = Response;

    async fn from_request_parts(
        request: &mut Parts,
        Web { server, gate, .. }: &Web,
    ) -> Result<Self, Response> {
        let ask = |Challenge(values)| {
            let fields = AppendHeaders(values.into_iter().map(|value| (header::WWW_AUTHENTICATE, value)));
            (fields, Refusal::new(401, "a subscriber's number and password are needed")).into_response()
        };
        let claim = gate
            .claim(request.headers.get(header::AUTHORIZATION).and_then(|it| it.to_str().ok()))
            .map_err(ask)?;
        let number = claim.name.strip_prefix(FOR_FILES);
        let found = server
            .subscribers
            .find(number.unwrap_or(&claim.name))
            .await
            .map_err(IntoResponse::into_response)?;
        let hash = found.as_ref().map(|it| it.hash(&claim.name, claim.algorithm));
        let target = [request.method.as_str(), request.uri.path_and_query().map_or("", |it| it.as_str())];
        let subscriber = gate.judge(&claim, found.zip(hash), target).await.map_err(ask)?;
        Ok(Self { subscriber, is_only_for_files: number.is_some() })
    }
}

/// As in RCC.14, `app` chooses among the applications, and `vers` is the version that the client has.
async fn configure(
    State(Web { server, is_secure, .. }): State<Web>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    Account { subscriber, is_only_for_files }: Account,
    Query(query): Query<Vec<(String, String)>>,
) -> Outcome<Response> {
    require(!is_only_for_files, 403, "that account is only for files")?;
    let is_private = is_secure || peer.ip().to_canonical().is_loopback();
    require(
        is_private,
        403,
        "the configuration holds a password, so it is served only over TLS or to loopback",
    )?;
    let own = Configuration {
        data_off: server.settings.data_off,
        upload_url: Some(format!("{}/content", server.settings.public_url)),
        user: format!("{FOR_FILES}{}", subscriber.number),
        password: subscriber.file_password(),
        prefixes: server.settings.discovery_prefixes.clone(),
        services: subscriber.profile.services,
        ..Configuration::default()
    };
    let given = |name: &'static str| query.iter().filter(move |(key, _)| key == name).map(|(_, value)| value);
    let is_wanted = |id: &str| given("app").count() == 0 || given("app").any(|it| it == id);
    let chosen = APPLICATIONS.into_iter().zip(own.applications()).filter(|(id, _)| is_wanted(id));
    let applications = String::from_iter(chosen.map(|(_, text)| text));
    let version = 1 + u32::from_str_radix(&signature(REALM, &applications)[..7], 16).unwrap_or(0);
    let is_current = given("vers").any(|it| *it == version.to_string());
    Ok(typed(
        configuration::TYPE,
        configuration::document(version, if is_current { "" } else { &applications }),
    ))
}

impl Server {
    /// Each request needs the extension `ConnectInfo<SocketAddr>`. `is_secure` says that they come over TLS.
    pub fn routes(self: &Arc<Self>, is_secure: bool) -> Router {
        let web =
            Web { server: Arc::clone(self), gate: Arc::new(Gate::for_http(REALM, is_secure)), is_secure };
        content::routes().route("/", get(configure)).with_state(web)
    }
}
