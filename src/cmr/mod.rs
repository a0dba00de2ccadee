//! `mrfp cmr`.

mod options;

use std::io::{BufRead, IsTerminal, Read, Write, stdin, stdout};
use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use mrfp_cmr::{Account, Calls, Cmr, Settings};
use options::Command;
pub(crate) use options::Options;

use crate::controller::{self, Controller, listen};
use crate::web;

pub(crate) async fn open(settings: Settings) -> Result<Arc<Cmr>> {
    // A URL may hold a password.
    let place =
        if settings.database.contains("://") { "at that URL".into() } else { settings.database.clone() };
    Cmr::open(settings).await.map_err(|error| anyhow!("cannot open the database {place}: {error}"))
}

/// `is_local` says that the listener is on loopback.
async fn guard(State(is_local): State<bool>, request: Request, next: Next) -> Response {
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

async fn serve(options: &Options) -> Result<()> {
    let (mut sip, plain, secure) =
        (options.common.sip()?, listen(options.http)?, options.https.map(listen).transpose()?);
    let (host, tls) = (sip.listen.ip(), sip.tls.as_ref().map(|tls| Arc::clone(&tls.server)));
    let reached = |address: SocketAddr| {
        if address.ip().is_unspecified() { (host, address.port()).into() } else { address }
    };
    let (http, https) = (reached(plain.1), secure.as_ref().map(|(_, address)| reached(*address)));
    let cmr = open(options.settings(http, https)).await?;
    sip.options = Calls::OPTIONS;
    let (controller, requests) =
        Controller::start(&options.common, sip, http.to_string().parse().ok()).await?;
    let calls = Calls::new(Arc::clone(&cmr), controller.agent.clone(), controller.pool.clone());
    for ((listener, address), tls) in [(plain, None)].into_iter().chain(secure.map(|secure| (secure, tls))) {
        let counted = Arc::clone(&cmr);
        let routes = cmr
            .routes(tls.is_some())
            .merge(controller.watch(&calls, Calls::obstacle, move || counted.metrics()));
        let routes = routes.layer(middleware::from_fn_with_state(address.ip().is_loopback(), guard));
        tokio::spawn(web::serve(
            listener,
            routes,
            move || tls.clone().map(Into::into),
            std::future::pending::<()>(),
        )?);
    }
    tokio::spawn(Arc::clone(&calls).serve(requests));
    tokio::select! {
        served = controller.serve(&options.common, [Some(http), https], || calls.drain()) => served,
        () = cmr.keep_house() => Ok(()),
    }
}

fn read_password() -> Result<String> {
    if stdin().is_terminal() {
        eprint!("Its password, which will be seen: ");
    }
    let mut line = String::new();
    stdin().lock().take(1024).read_line(&mut line)?;
    Ok(line.trim_end_matches(['\r', '\n']).into())
}

pub(crate) fn run(options: &Options) -> Result<()> {
    match &options.command {
        None => controller::run(&options.common, serve(options)),
        Some(Command::Schema) => Ok(stdout().write_all(mrfp_cmr::schema().as_bytes())?),
        Some(Command::Account { name, role, database }) => crate::serve::runtime()?.block_on(async {
            let (account, password) = (Account { name: name.clone(), role: *role }, read_password()?);
            Ok(open(Settings::new(&database.database, "")).await?.set_password(&account, &password).await?)
        }),
    }
}
