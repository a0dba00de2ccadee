//! HTTP connections, with their limits.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

pub(crate) const USUAL_CONNECTIONS: usize = 256;
const MAX_HEADER_BYTES: usize = 32 << 10;
/// For a handshake, and for the header of each request.
const PATIENCE: Duration = Duration::from_secs(10);
/// A client that reads nothing for this long is cut off.
const PATIENCE_WITH_READER: Duration = Duration::from_secs(60);
/// How long the last answers may take to leave at exit.
const LINGER: Duration = Duration::from_millis(500);

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    (routes, peer): (Router, SocketAddr),
    mut exit: watch::Receiver<()>,
) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(MAX_HEADER_BYTES);
    let routes = TowerToHyperService::new(routes);
    let service = service_fn(move |mut request| {
        request.extensions_mut().insert(ConnectInfo(peer));
        routes.call(request)
    });
    let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service));
    tokio::select! {
        _ = &mut connection => return,
        _ = exit.changed() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
}

async fn welcome(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    routes: Router,
    exit: watch::Receiver<()>,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(PATIENCE_WITH_READER))?;
    // A client may vanish in the middle of a body, when nothing of ours awaits its acknowledgement.
    socket2::SockRef::from(&stream)
        .set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(PATIENCE_WITH_READER))?;
    let routes = (routes, stream.peer_addr()?);
    match tls {
        Some(tls) => converse(timeout(PATIENCE, tls.accept(stream)).await??, routes, exit).await,
        None => converse(stream, routes, exit).await,
    }
    Ok(())
}

/// Serves until `stopped` is ready. `tls` is asked for each connection. More than `most` wait to be accepted.
pub(crate) fn serve(
    listener: std::net::TcpListener,
    routes: Router,
    most: usize,
    tls: impl Fn() -> Option<TlsAcceptor>,
    mut stopped: impl Future + Unpin,
) -> io::Result<impl Future<Output = ()>> {
    listener.set_nonblocking(true)?;
    let (listener, mut tasks, (exit, exiting)) =
        (TcpListener::from_std(listener)?, JoinSet::new(), watch::channel(()));
    Ok(async move {
        loop {
            tokio::select! {
                accepted = listener.accept(), if tasks.len() < most => match accepted {
                    Ok((stream, _)) => drop(tasks.spawn(welcome(stream, tls(), routes.clone(), exiting.clone()))),
                    // Most likely there is no file descriptor left; trying again at once would spin.
                    Err(_) => sleep(Duration::from_millis(50)).await,
                },
                Some(_) = tasks.join_next() => {}
                _ = &mut stopped => break,
            }
        }
        drop(exit);
        let _ = timeout(LINGER, async { while tasks.join_next().await.is_some() {} }).await;
    })
}
