//! Session timers (RFC 4028). Every call has one, so that none outlives a phone that has gone.

use std::time::{Duration, Instant};

use crate::sip::{Message, Response, parameter};

const LEAST: Duration = Duration::from_secs(90);
/// A peer cannot make us keep a dead call for longer.
const MOST: Duration = Duration::from_secs(86_400);
/// The call is ended so long before its time is over, at most (10).
const MARGIN: Duration = Duration::from_secs(32);
/// After a refresh that had to wait or has failed.
const RETRY: Duration = Duration::from_secs(5);

pub(super) struct Timer {
    usual: Duration,
    interval: Duration,
    least: Duration,
    we_refresh: bool,
    /// When we refresh, and when the call ends.
    times: Option<(Instant, Instant)>,
    pub(super) may_update: bool,
}

/// What a request has asked for, to be taken up with its success.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    interval: Duration,
    we_refresh: bool,
    is_supported: bool,
}

fn seconds(message: &Message, name: &str) -> Option<Duration> {
    message.number(name).map(|seconds| Duration::from_secs(seconds.into()).min(MOST))
}

fn refresher(message: &Message) -> Option<String> {
    parameter(message.field("Session-Expires")?, "refresher").map(str::to_ascii_lowercase)
}

impl Timer {
    pub(super) fn new(usual: Duration) -> Self {
        let usual = usual.clamp(LEAST, MOST);
        Self { usual, interval: usual, least: LEAST, we_refresh: true, times: None, may_update: false }
    }

    fn restart(&mut self, interval: Duration, we_refresh: bool) {
        let now = Instant::now();
        (self.interval, self.we_refresh) = (interval, we_refresh);
        self.times = Some((now + interval / 2, now + interval - MARGIN.min(interval / 3)));
    }

    pub(super) fn note_methods(&mut self, message: &Message) {
        if message.field("Allow").is_some() {
            self.may_update = message.has("Allow", "UPDATE");
        }
    }

    /// Clause 9.
    pub(super) fn read_request(&self, request: &Message) -> Result<Terms, Response> {
        let (asked, is_supported) = (seconds(request, "Session-Expires"), request.supports("timer"));
        if is_supported && asked.is_some_and(|asked| asked < LEAST) {
            return Err(Response::new(422).with("Min-SE", LEAST.as_secs()));
        }
        let interval = asked
            .unwrap_or(MOST)
            .min(self.usual)
            .max(seconds(request, "Min-SE").unwrap_or_default())
            .max(LEAST);
        Ok(Terms {
            interval,
            we_refresh: !is_supported || refresher(request).is_some_and(|it| it == "uas"),
            is_supported,
        })
    }

    pub(super) fn agree(
        &mut self,
        Terms { interval, we_refresh, is_supported }: Terms,
        success: Response,
    ) -> Response {
        self.restart(interval, we_refresh);
        let value = format!("{};refresher={}", interval.as_secs(), if we_refresh { "uas" } else { "uac" });
        let message = success
            .message
            .with("Session-Expires", value)
            .with_each("Require", is_supported.then_some("timer"));
        Response { message, ..success }
    }

    /// Clause 7.
    pub(super) fn ask(&self, request: Message) -> Message {
        let refresher =
            self.times.map_or("", |_| if self.we_refresh { ";refresher=uac" } else { ";refresher=uas" });
        let request = request.with("Session-Expires", format_args!("{}{refresher}", self.interval.as_secs()));
        request.with_each("Min-SE", (self.least > LEAST).then_some(self.least.as_secs()))
    }

    /// Returns whether a 422 is worth another attempt.
    pub(super) fn raise(&mut self, refusal: &Message) -> bool {
        let least = seconds(refusal, "Min-SE").filter(|least| *least > self.interval);
        least.map(|least| (self.least, self.interval) = (least, least)).is_some()
    }

    pub(super) fn take_success(&mut self, success: &Message) {
        let interval = seconds(success, "Session-Expires").unwrap_or(self.interval).max(LEAST);
        self.restart(interval, refresher(success).is_none_or(|it| it != "uas"));
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.times.map(|(refresh, end)| if self.we_refresh { refresh.min(end) } else { end })
    }

    /// It says so once.
    pub(super) fn has_expired(&mut self, now: Instant) -> bool {
        self.times.take_if(|(_, end)| *end <= now).is_some()
    }

    /// Whether it is time for us to refresh.
    pub(super) fn take_turn(&mut self, now: Instant) -> bool {
        let due = self.times.as_mut().filter(|(refresh, _)| self.we_refresh && *refresh <= now);
        due.map(|(refresh, _)| *refresh = now + RETRY).is_some()
    }
}
