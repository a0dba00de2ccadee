//! A controller's HTTP for clients, without TLS and perhaps with it.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use mrfp_mrfc::sip;
use rustls::ServerConfig;

use super::listen;
use crate::web;

type Bound = (TcpListener, SocketAddr);

pub(crate) struct Sites {
    listeners: Vec<(Bound, Option<Arc<ServerConfig>>)>,
    /// As clients reach them.
    pub(crate) http: SocketAddr,
    pub(crate) https: Option<SocketAddr>,
}

/// One that listens everywhere is reached at the host of SIP.
pub(crate) fn reached(address: SocketAddr, host: IpAddr) -> SocketAddr {
    if address.ip().is_unspecified() { (host, address.port()).into() } else { address }
}

/// `is_local` says that the listener is on loopback.
pub(crate) async fn guard(State(is_local): State<bool>, request: Request, next: Next) -> Response {
    let path = request.uri().path();
    web::protected(match path {
        "/metrics" if !is_local => {
            (StatusCode::FORBIDDEN, "metrics are served only on loopback\n").into_response()
        }
        // A browser would add the password that it remembers.
        _ if web::is_from_another_site(&request) => {
            (StatusCode::FORBIDDEN, "a page on another site may not ask this\n").into_response()
        }
        _ => next.run(request).await,
    })
}

impl Sites {
    pub(crate) fn listen(http: SocketAddr, https: Option<SocketAddr>, sip: &sip::Settings) -> Result<Self> {
        let (plain, secure, host) = (listen(http)?, https.map(listen).transpose()?, sip.listen.ip());
        let (http, https) =
            (reached(plain.1, host), secure.as_ref().map(|(_, address)| reached(*address, host)));
        let secure = secure.map(|secure| (secure, sip.tls.as_ref().map(|tls| Arc::clone(&tls.server))));
        Ok(Self { listeners: [(plain, None)].into_iter().chain(secure).collect(), http, https })
    }

    /// With at most so many connections to each. `routes` is told whether they are for TLS.
    pub(crate) fn serve(self, most: usize, routes: impl Fn(bool) -> Router) -> Result<()> {
        for ((listener, address), tls) in self.listeners {
            let routes = routes(tls.is_some())
                .layer(middleware::from_fn_with_state(address.ip().is_loopback(), guard));
            tokio::spawn(web::serve(
                listener,
                routes,
                most,
                move || tls.clone().map(Into::into),
                std::future::pending::<()>(),
            )?);
        }
        Ok(())
    }
}
