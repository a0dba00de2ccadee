//! Opening the library, and reading from it off the gateway's thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mrfp_library::{Asset, Error, Library, Reference};
use tokio::sync::mpsc::UnboundedSender;

use super::StartError;
use crate::Settings;
use crate::control::Gateway;
use crate::termination::Serial;

/// By then, each recording that goes on has taken up its draft.
const ADOPTION: Duration = Duration::from_secs(4);

pub(super) type Loaded = (Reference, Result<Asset, Error>);

fn check_voice(library: &Library, Settings { language, .. }: &Settings) -> Result<(), StartError> {
    if library.has_voice(language) { Ok(()) } else { Err(StartError::Language(language.clone())) }
}

pub(crate) fn read_library(settings: &Settings) -> Result<Library, StartError> {
    let mut library = Library::open(settings.assets.as_deref())?.with_hosts(settings.media_hosts.clone());
    if let Some(folder) = &settings.recordings {
        library = library.with_recordings(folder)?;
    }
    check_voice(&library, settings).map(|()| library)
}

/// The same library with all that it has read, unless its sources have changed.
pub(super) fn reopen_library(
    mut library: Arc<Library>,
    before: &Settings,
    settings: &Settings,
) -> Result<Arc<Library>, StartError> {
    let other = Library::open(settings.assets.as_deref())?
        .with_hosts(settings.media_hosts.clone())
        .with_recordings_of(&library);
    if !other.has_folders_of(&library) || before.media_hosts != settings.media_hosts {
        library = Arc::new(other);
    }
    check_voice(&library, settings).map(|()| library)
}

fn recover(library: &Library) {
    for (name, result) in library.recover() {
        match result {
            Ok(bytes) => tracing::info!(?name, bytes, "completed a recording that was cut off"),
            Err(error) => tracing::warn!(?name, %error, "cannot complete a recording that was cut off"),
        }
    }
}

/// Puts in order what an earlier process has left among the recordings, but for those of the calls that go on.
pub(super) fn tidy(gateway: &Gateway, is_warm: bool) {
    let library = Arc::clone(&gateway.library);
    let mut owners =
        if gateway.settings.temporary_recordings { library.temporary_owners() } else { Vec::new() };
    owners.retain(|&owner| !gateway.switch.has_termination(Serial(owner as u32)));
    let work = move || {
        if is_warm {
            std::thread::sleep(ADOPTION);
        }
        recover(&library);
        if let Err(error) = owners.into_iter().try_for_each(|owner| library.delete_temporary(Some(owner))) {
            tracing::warn!(%error, "cannot delete temporary recordings");
        }
    };
    if !is_warm {
        work();
    } else if let Err(error) = std::thread::Builder::new().name("tidier".into()).spawn(work) {
        tracing::warn!(%error, "cannot complete the recordings that were cut off");
    }
}

/// A web server gets a thread of its own, so that a slow one holds up no local file.
pub(super) fn load(library: &Arc<Library>, reference: Reference, results: &UnboundedSender<Loaded>) {
    let (library, own, sender) = (Arc::clone(library), reference.clone(), results.clone());
    let work = move || {
        let loaded = catch_unwind(AssertUnwindSafe(|| library.load_asset(&own, Instant::now())));
        let _ = sender
            .send((own, loaded.unwrap_or_else(|_| Err(Error::Unreadable("the reader met a fault".into())))));
    };
    if reference.url().is_none() {
        tokio::task::spawn_blocking(work);
    } else if let Err(error) = std::thread::Builder::new().name("fetcher".into()).spawn(work) {
        let _ = results.send((reference, Err(Error::Unreachable(error.to_string()))));
    }
}
