//! The files of the web console, which are built in.

use axum::Router;
use axum::http::header;
use axum::routing::get;
use include_dir::{Dir, include_dir};

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/console/site");

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.files().fold(Router::new(), |routes, file| {
        let name = file.path().to_string_lossy();
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => ("", "text/html; charset=utf-8"),
            Some("css") => (&*name, "text/css"),
            Some("svg") => (&*name, "image/svg+xml"),
            _ => (&*name, "text/javascript"),
        };
        routes
            .route(&format!("/{path}"), get(async move || ([(header::CONTENT_TYPE, kind)], file.contents())))
    })
}
