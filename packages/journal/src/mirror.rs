//! Frames in a stream of Redis, written on a thread of their own so that no call waits for it.
//!
//! Each node has a term, which is the time at which it took over. Redis takes frames only in the latest.

use std::str::FromStr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use redis::{Client, Connection, FromRedisValue, RedisResult};

use crate::{FORMAT, MEMORY};

/// For a connection, and for each answer.
const PATIENCE: Duration = Duration::from_millis(500);
/// For the one question that calls wait for, at a restart.
const HASTE: Duration = Duration::from_millis(30);
/// Frames gather for so long, and after a failure are dropped for so long.
const GATHERING: Duration = Duration::from_millis(5);
const REST: Duration = Duration::from_millis(250);
const MAX_WAITING_BYTES: usize = 64 << 20;

/// Returns the new term, and all frames.
const CLAIM: &str = "
local term = string.format('%d', math.max(tonumber(ARGV[1]), (tonumber(redis.call('GET', KEYS[1])) or 0) + 1))
redis.call('SET', KEYS[1], term)
local frames = {}
for index, entry in ipairs(redis.call('XRANGE', KEYS[2], '-', '+')) do frames[index] = entry[2][2] end
return {term, frames}";

/// Returns the term that Redis had, or 0.
const APPEND: &str = "
local term = tonumber(redis.call('GET', KEYS[1])) or 0
if term <= tonumber(ARGV[1]) then
  redis.call('SET', KEYS[1], ARGV[1])
  redis.call('XADD', KEYS[2], 'MINID', (redis.call('TIME')[1] - ARGV[3]) .. '000', '*', 'frames', ARGV[2])
  redis.call('EXPIRE', KEYS[2], 10 * ARGV[3])
end
return term";

/// A server, and the name of a pair of nodes in it. It has no `Debug`, since it may hold a password.
#[derive(Clone)]
pub struct Redis {
    client: Client,
    pub name: String,
}

impl FromStr for Redis {
    type Err = &'static str;

    fn from_str(url: &str) -> Result<Self, Self::Err> {
        let client = Client::open(url.trim())
            .map_err(|_| "expected redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]")?;
        Ok(Self { client, name: "mrfp".into() })
    }
}

impl Redis {
    fn connect(&self, patience: Duration) -> RedisResult<Connection> {
        let connection = self.client.get_connection_with_timeout(patience)?;
        connection.set_read_timeout(Some(patience))?;
        connection.set_write_timeout(Some(patience)).map(|()| connection)
    }

    fn script(&self, source: &str, term: u64) -> redis::Cmd {
        let keys = ["term", FORMAT].map(|key| format!("{}:{key}", self.name));
        redis::cmd("EVAL").arg(source).arg(2).arg(&keys).arg(term).clone()
    }

    /// On a thread of its own, since the client's timeouts leave out the lookup of a name.
    fn ask<T: FromRedisValue + Send + 'static>(
        &self,
        command: redis::Cmd,
        patience: Duration,
    ) -> Result<T, String> {
        let (redis, (tell, answer)) = (self.clone(), std::sync::mpsc::channel());
        let ask = move || tell.send(redis.connect(patience).and_then(|mut open| command.query(&mut open)));
        std::thread::Builder::new().name("redis".into()).spawn(ask).map_err(|error| error.to_string())?;
        answer
            .recv_timeout(3 * patience)
            .map_err(|_| "it does not answer")?
            .map_err(|error| error.to_string())
    }

    /// Whether another node is known to have taken over since a term began.
    pub fn has_term_after(&self, term: u64) -> bool {
        let command = redis::cmd("GET").arg(format!("{}:term", self.name)).clone();
        self.ask(command, HASTE).is_ok_and(|latest: Option<u64>| latest > Some(term))
    }

    /// Shuts out all earlier nodes. Returns our term, which is at least this one, and what they have written.
    pub fn claim(&self, term: u64) -> Result<(u64, Vec<u8>), String> {
        self.ask(self.script(CLAIM, term), PATIENCE)
            .map(|(term, frames): (u64, Vec<Vec<u8>>)| (term, frames.concat()))
    }
}

#[derive(Default)]
struct Shared {
    waiting: Mutex<Vec<u8>>,
    /// Frames are missing in Redis, and it takes them again.
    has_gap: AtomicBool,
    is_failing: AtomicBool,
    is_deposed: AtomicBool,
    is_closing: AtomicBool,
}

impl Shared {
    fn waiting(&self) -> MutexGuard<'_, Vec<u8>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn keep_writing(&self, redis: &Redis, term: u64, wake: &dyn Fn()) {
        let mut connection = None;
        loop {
            let (is_last, frames) = (self.is_closing.load(SeqCst), std::mem::take(&mut *self.waiting()));
            if frames.is_empty() {
                if is_last {
                    return;
                }
                std::thread::park();
                continue;
            }
            let written =
                connection.take().map_or_else(|| redis.connect(PATIENCE), Ok).and_then(|mut open| {
                    let latest: u64 =
                        redis.script(APPEND, term).arg(&frames).arg(MEMORY.as_secs()).query(&mut open)?;
                    connection = Some(open);
                    Ok(latest)
                });
            match (self.is_failing.swap(written.is_err(), SeqCst), written) {
                (_, Ok(latest)) if latest > term => {
                    self.is_deposed.store(true, SeqCst);
                    return wake();
                }
                (has_failed, Ok(latest)) => {
                    has_failed.then(|| tracing::info!("Redis takes the state again"));
                    self.has_gap.fetch_or(has_failed || latest < term, SeqCst);
                }
                (false, Err(error)) => tracing::warn!(%error, "cannot write the state to Redis"),
                (true, Err(_)) => {}
            }
            std::thread::sleep(if connection.is_some() { GATHERING } else { REST });
        }
    }
}

/// Dropping it waits a moment for the last frames.
pub struct Mirror {
    shared: Arc<Shared>,
    writer: JoinHandle<()>,
}

impl Mirror {
    /// `wake` is called if another node has taken over.
    pub fn start(redis: Redis, term: u64, wake: impl Fn() + Send + 'static) -> std::io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let own = Arc::clone(&shared);
        let writer = std::thread::Builder::new()
            .name("redis".into())
            .spawn(move || own.keep_writing(&redis, term, &wake))?;
        Ok(Self { shared, writer })
    }

    /// It never waits.
    pub fn append(&self, frames: &[u8]) {
        let mut waiting = self.shared.waiting();
        if waiting.len() > MAX_WAITING_BYTES {
            waiting.clear();
            self.shared.has_gap.store(true, SeqCst);
        }
        waiting.extend_from_slice(frames);
        self.writer.thread().unpark();
    }

    /// Whether all that lives should be written again. It says so once.
    pub fn has_gap(&self) -> bool {
        self.shared.has_gap.swap(false, SeqCst)
    }

    pub fn is_failing(&self) -> bool {
        self.shared.is_failing.load(SeqCst)
    }

    pub fn is_deposed(&self) -> bool {
        self.shared.is_deposed.load(SeqCst)
    }
}

impl Drop for Mirror {
    fn drop(&mut self) {
        let deadline = Instant::now() + PATIENCE;
        self.shared.is_closing.store(true, SeqCst);
        self.writer.thread().unpark();
        while !self.writer.is_finished() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
