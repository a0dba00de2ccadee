//! Engines, which all run outside this process. A [`Hook`] has a few threads, each of which waits for one request
//! at a time, and gives up on it in time.

mod answer;
mod child;
mod espeak;
mod http;
mod line;
mod process;
mod queue;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::srgs::Phrases;
use crate::ssml::{Gender, Utterance};
pub use answer::Answer;
pub use http::Service;
use line::Line;
use process::Groups;
use queue::{Queue, Work};

/// The most that an engine may send for one request.
const MAX_ANSWER_BYTES: u64 = 16 << 20;

#[derive(Clone)]
#[non_exhaustive]
pub enum Engine {
    /// For synthesis only.
    Espeak,
    /// A program and its arguments.
    Command(Vec<String>),
    Http(Service),
}

impl Engine {
    /// `None` if it is not installed.
    pub fn espeak() -> Option<Self> {
        espeak::is_installed().then_some(Self::Espeak)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the engine took too long")]
    TimedOut,
    #[error("too many requests are waiting for the engine")]
    Busy,
    #[error("the engine failed: {0:.300}")]
    Failed(String),
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::Failed(cause.to_string())
}

/// Makes a failure of a panic, which would leave a request with no answer.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(failed("its hook met a fault")))
}

/// Speech to recognise.
#[derive(Debug, Clone)]
pub struct Question {
    pub wav: Vec<u8>,
    pub language: String,
    pub phrases: Phrases,
    pub vocabulary: Vec<String>,
    /// From 0 for the fastest answer to 100 for the best.
    pub precision: u8,
}

#[derive(Debug, Clone, PartialEq, serde::Deserialize)]
#[non_exhaustive]
pub struct Hypothesis {
    pub text: String,
    /// From 0 to 1, if the engine gives one.
    pub confidence: Option<f32>,
}

/// Counts since the start.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Figures {
    pub requests: AtomicU64,
    /// With the time-outs.
    pub failures: AtomicU64,
    pub time_outs: AtomicU64,
    /// Of the hook's command.
    pub starts: AtomicU64,
    pub busy_micros: AtomicU64,
    /// Those that no thread has yet.
    pub waiting: AtomicU64,
}

/// Dropping it withdraws a request that no thread has yet.
#[derive(Debug, Clone, Default)]
pub struct Ticket(Arc<()>);

/// Dropping it kills its processes.
pub struct Hook {
    queue: Arc<Queue>,
    groups: Groups,
}

impl Gender {
    fn name(self) -> &'static str {
        match self {
            Self::Male => "male",
            Self::Female => "female",
            Self::Neutral => "neutral",
        }
    }
}

impl Hook {
    /// At most `limit` requests are with the engine at a time. Each may wait for `timeout`, and then take as long.
    /// A command is started now, and fails if it does not become ready.
    pub fn start(engine: &Engine, limit: usize, timeout: Duration) -> Result<Self, Error> {
        let hook = Self { queue: Arc::default(), groups: Groups::default() };
        for index in 0..limit.max(1) {
            let (queue, groups) = (Arc::clone(&hook.queue), hook.groups.clone());
            let mut line =
                Line { engine: engine.clone(), child: None, timeout, figures: hook.figures(), groups };
            (index == 0).then(|| line.warm_up()).transpose()?;
            std::thread::Builder::new()
                .name("speech".into())
                .spawn(move || queue.serve(line))
                .map_err(failed)?;
        }
        Ok(hook)
    }

    pub fn figures(&self) -> Arc<Figures> {
        Arc::clone(&self.queue.figures)
    }

    /// `tell` is given a sound file, on another thread, unless the request is withdrawn.
    pub fn synthesise(
        &self,
        utterance: Utterance,
        tell: impl FnOnce(Result<Vec<u8>, Error>) + Send + 'static,
    ) -> Ticket {
        self.ask(move |line| line.synthesise(&utterance), tell)
    }

    /// Likewise, with the likeliest hypothesis first.
    pub fn recognise(
        &self,
        question: Question,
        tell: impl FnOnce(Result<Vec<Hypothesis>, Error>) + Send + 'static,
    ) -> Ticket {
        self.ask(move |line| line.recognise(&question), tell)
    }

    fn ask<T>(
        &self,
        ask: impl FnOnce(&mut Line) -> Result<T, Error> + Send + 'static,
        tell: impl FnOnce(Result<T, Error>) + Send + 'static,
    ) -> Ticket {
        let (ticket, figures) = (Ticket::default(), self.figures());
        let work: Work = Box::new(move |line| {
            let answer = guarded(|| line.and_then(ask));
            figures.requests.fetch_add(1, Relaxed);
            figures.failures.fetch_add(answer.is_err().into(), Relaxed);
            figures.time_outs.fetch_add(matches!(answer, Err(Error::TimedOut)).into(), Relaxed);
            tell(answer);
        });
        self.queue.push(work, Arc::downgrade(&ticket.0));
        ticket
    }
}

impl Drop for Hook {
    fn drop(&mut self) {
        self.queue.close();
        self.groups.kill(|_| true);
    }
}
