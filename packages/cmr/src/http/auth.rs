//! Digest authentication, and Basic over TLS (CMR 9.3).

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use mrfp_access::Challenge;

use super::Web;
use crate::Account;

fn unauthorised(Challenge(values): Challenge) -> Response {
    let fields = AppendHeaders(values.into_iter().map(|value| (header::WWW_AUTHENTICATE, value)));
    (StatusCode::UNAUTHORIZED, fields, "a name and its password are needed; Basic only over TLS\n")
        .into_response()
}

impl FromRequestParts<Web> for Account {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, web: &Web) -> Result<Self, Response> {
        let given = request.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let claim = web.gate.claim(given).map_err(unauthorised)?;
        let found = web
            .cmr
            .store
            .read()
            .account(&claim.name, claim.algorithm)
            .await
            .map_err(IntoResponse::into_response)?;
        let target = request.uri.path_and_query().map_or("", |it| it.as_str());
        web.gate.judge(&claim, found, [request.method.as_str(), target]).await.map_err(unauthorised)
    }
}
