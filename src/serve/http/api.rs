//! What the console and `mrfp ctl` ask and order. Each order has a body of JSON, which no form on another site can
//! send.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use mrfp_gateway::Operation;
use serde::Deserialize;
use serde_json::{Value, json};
use tracing::level_filters::LevelFilter;

use super::{Refusal, Shared};
use crate::serve::{self, Appliance};

const MAX_PAGE: usize = 500;
const PATIENCE: Duration = Duration::from_secs(5);
/// For an answer to leave before the process is replaced.
const ANSWER_TIME: Duration = Duration::from_millis(50);

type Answer = Result<Response, Refusal>;

/// The answer of the gateway's thread, which may have stalled or exited.
pub(super) async fn asked<T>(question: impl Future<Output = Option<T>>) -> Result<T, Refusal> {
    let answer = tokio::time::timeout(PATIENCE, question).await.ok().flatten();
    answer.ok_or_else(|| {
        Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "the gateway has stalled, or is exiting")
    })
}

pub(super) async fn status(State(appliance): Shared) -> Answer {
    let (mut all, status) = (json!(asked(appliance.operator.overview()).await?), &appliance.status);
    let load = serve::lock(&appliance.watch).samples.back().cloned();
    for (name, value) in [
        ("version", json!(env!("CARGO_PKG_VERSION"))),
        ("uptime_seconds", json!(appliance.started.elapsed().as_secs())),
        ("started", json!(appliance.run)),
        ("restored_contexts", json!(status.restored_contexts.get())),
        ("contexts", json!(status.contexts.get())),
        ("context_limit", json!(status.context_limit.get())),
        ("terminations", json!(status.terminations.get())),
        ("idle_port_pairs", json!(status.idle_port_pairs.get())),
        ("real_time", json!(status.is_real_time)),
        ("log_level", json!(appliance.log.level().to_string())),
        ("alarms", json!(appliance.alarms())),
        ("load", json!(load)),
    ] {
        all[name] = value;
    }
    Ok(Json(all).into_response())
}

pub(super) async fn load(State(appliance): Shared) -> Response {
    Json(&serve::lock(&appliance.watch).samples).into_response()
}

#[derive(Deserialize)]
pub(super) struct Page {
    #[serde(default)]
    after: u32,
    limit: Option<usize>,
}

pub(super) async fn contexts(State(appliance): Shared, Query(Page { after, limit }): Query<Page>) -> Answer {
    if limit.is_some_and(|limit| limit > MAX_PAGE) {
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "a page has at most 500 contexts"));
    }
    Ok(Json(asked(appliance.operator.contexts(after, limit.unwrap_or(MAX_PAGE))).await?).into_response())
}

pub(super) async fn ended(State(appliance): Shared) -> Answer {
    Ok(Json(asked(appliance.operator.ended_contexts()).await?).into_response())
}

pub(super) async fn context(State(appliance): Shared, Path(id): Path<u32>) -> Answer {
    let context = asked(async { Some(appliance.operator.context(id).await) }).await?;
    let context =
        context.ok_or_else(|| Refusal::new(StatusCode::NOT_FOUND, format!("there is no context {id}")))?;
    Ok(Json(context).into_response())
}

pub(super) async fn refusals(State(appliance): Shared) -> Answer {
    Ok(Json(asked(appliance.operator.refusals()).await?).into_response())
}

async fn order(appliance: &Appliance, operation: Operation) -> Answer {
    appliance.operator.order(operation);
    service(appliance).await
}

async fn service(appliance: &Appliance) -> Answer {
    // An idle gateway that is told to drain is gone at once.
    let overview = asked(async { Some(appliance.operator.overview().await) }).await?;
    let service = overview.map_or(json!("exiting"), |overview| json!(overview)["service"].take());
    Ok(Json(json!({ "service": service, "contexts": appliance.status.contexts.get() })).into_response())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Lock {
    #[serde(default)]
    end_calls: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Nothing {}

pub(super) async fn lock(State(appliance): Shared, Json(Lock { end_calls }): Json<Lock>) -> Answer {
    order(&appliance, if end_calls { Operation::LockNow } else { Operation::Lock }).await
}

pub(super) async fn unlock(State(appliance): Shared, _: Json<Nothing>) -> Answer {
    order(&appliance, Operation::Unlock).await
}

pub(super) async fn drain(State(appliance): Shared, _: Json<Nothing>) -> Answer {
    order(&appliance, Operation::Drain).await
}

fn conflict(cause: impl ToString) -> Refusal {
    Refusal::new(StatusCode::CONFLICT, cause)
}

pub(super) async fn take_over(State(appliance): Shared, _: Json<Nothing>) -> Answer {
    asked(appliance.operator.take_over()).await?.map_err(conflict)?;
    service(&appliance).await
}

pub(super) async fn stand_by(State(appliance): Shared, _: Json<Nothing>) -> Answer {
    if !appliance.successor.may_stand_by {
        return Err(conflict("it needs the setting standby"));
    }
    asked(appliance.operator.step_down()).await?;
    Ok(Json(json!({ "service": "standby", "contexts": 0 })).into_response())
}

pub(super) async fn restart(State(appliance): Shared, _: Json<Nothing>) -> Answer {
    if !appliance.successor.inherits_calls {
        return Err(conflict("without the setting state, the calls would be lost"));
    }
    if appliance.status.draining.get() == 1 || appliance.status.journal_failing.get() == 1 {
        return Err(conflict("it is draining, or cannot write its journal"));
    }
    let checker = Arc::clone(&appliance);
    let checked =
        asked(async { tokio::task::spawn_blocking(move || checker.successor.check()).await.ok() }).await?;
    checked.map_err(|error| conflict(format!("{error:#}")))?;
    let answer = Json(json!({ "started": appliance.run })).into_response();
    tokio::spawn(async move {
        tokio::time::sleep(ANSWER_TIME).await;
        tracing::info!("starting again in place");
        let _ = asked(appliance.operator.checkpoint()).await;
        tracing::error!(cause = format!("{:#}", appliance.successor.take_our_place()), "going on as before");
    });
    Ok(answer)
}

pub(super) async fn log_level(State(appliance): Shared, Json(body): Json<Value>) -> Answer {
    let level = body["log_level"]
        .as_str()
        .filter(|name| !name.is_empty())
        .and_then(|name| name.parse::<LevelFilter>().ok());
    let unknown =
        || Refusal::new(StatusCode::BAD_REQUEST, "log_level is off, error, warn, info, debug or trace");
    appliance.log.set(level.ok_or_else(unknown)?);
    Ok(Json(json!({ "log_level": appliance.log.level().to_string() })).into_response())
}
