//! `mrfp serve`. The gateway has the main thread to itself. All that an operator uses is on a second one: HTTP, the
//! process's signals, and the watch that feeds systemd.

mod alarms;
pub(crate) mod check;
pub(crate) mod config;
pub(crate) mod http;
pub(crate) mod log;
mod metrics;
mod monitor;
pub(crate) mod options;
mod records;
mod reload;
mod signals;
pub(crate) mod speech;
mod survival;
pub(crate) mod systemd;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use anyhow::{Context, Result};
use mrfp_gateway::{Operator, Server, Status};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;

use config::Loaded;
pub(crate) use http::access::read_token;
pub(crate) use options::{Options, address, language};

/// What the parts of the operator's thread share.
struct Appliance {
    status: Arc<Status>,
    operator: Operator,
    started: Instant,
    /// It tells this start from the last and the next, which may have the same process id.
    run: jiff::Timestamp,
    successor: survival::Successor,
    log: log::Control,
    records: records::Records,
    access: Mutex<Arc<http::Access>>,
    watch: Mutex<monitor::Watch>,
    reloads: Mutex<reload::Outcome>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn runtime() -> std::io::Result<Runtime> {
    Builder::new_current_thread().enable_all().max_blocking_threads(8).build()
}

pub(crate) fn run() -> Result<()> {
    let (gateway, operations) = (runtime()?, runtime()?);
    let signals = operations.block_on(async { signals::Signals::catch() })?;
    let loaded = Loaded::from_arguments(std::env::args_os())?;
    let options = &loaded.options;
    let (settings, access) = loaded.read()?;
    let log = log::Control::start(options.log_level, options.log_format)?;
    let listener = std::net::TcpListener::bind(options.http);
    let listener = listener.with_context(|| format!("cannot listen for HTTP on {}", options.http))?;
    let address = listener.local_addr()?;
    let records = records::open(options.call_records.as_deref()).map_err(|error| loaded.locate(error))?;

    survival::bury_orphans();
    let server = gateway.block_on(Server::start(settings.clone()));
    let server = server.map_err(|error| loaded.locate_start(error, &settings))?;
    access.warning(address).into_iter().for_each(|warning| tracing::warn!("{warning}"));
    let appliance = Arc::new(Appliance {
        status: server.status(),
        operator: server.operator(),
        started: Instant::now(),
        run: jiff::Timestamp::now(),
        successor: survival::Successor::new(options.config.clone(), &settings),
        log,
        records: records::Records::default(),
        access: Mutex::new(Arc::new(access)),
        watch: Mutex::default(),
        reloads: Mutex::default(),
    });
    appliance.records.switch_to(records, &appliance.operator)?;

    let (stop, stopped) = oneshot::channel::<()>();
    let serving = {
        let _context = operations.enter();
        tokio::spawn(signals.pass_on(Arc::clone(&appliance), loaded));
        tokio::spawn(monitor::keep_watch(Arc::clone(&appliance)));
        http::serve(listener, Arc::clone(&appliance), stopped)?
    };
    let thread = std::thread::Builder::new().name("operations".into()).spawn(move || {
        operations.block_on(serving);
        operations.shutdown_background();
    })?;
    tracing::info!(http = %address, "serving the console, /metrics and /healthz");
    systemd::ready();

    gateway.block_on(server.run());
    let stands_by = appliance.status.deposed.get() == 1 && settings.standby;
    if !stands_by {
        systemd::stopping();
    }
    drop(stop);
    let _ = thread.join();
    appliance.records.finish();
    if stands_by {
        return Err(appliance.successor.take_our_place());
    }
    tracing::info!("stopped");
    // A file that is still being read must not hold up the exit.
    gateway.shutdown_background();
    Ok(())
}
