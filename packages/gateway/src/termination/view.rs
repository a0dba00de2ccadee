//! A termination as its operator sees it. That of one which has ended is its call record.

use std::time::Instant;

use jiff::Timestamp;
use mrfp_h248::{ContextId, TerminationId};
use serde::{Serialize, Serializer};

use super::Termination;
use crate::media::StreamView;

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum End {
    Subtracted,
    /// With all others, on the operator's order or because the controller has restarted or left.
    Released,
    /// By a fault of ours.
    Failed,
}

#[derive(Clone, Serialize)]
pub(crate) struct TerminationView {
    #[serde(serialize_with = "as_text")]
    termination: TerminationId,
    #[serde(serialize_with = "as_number")]
    pub(crate) context: ContextId,
    began: Timestamp,
    seconds: f64,
    pub(crate) end: Option<End>,
    signals: Vec<String>,
    pub(crate) streams: Vec<StreamView>,
}

fn as_text<S: Serializer>(id: &TerminationId, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(id)
}

fn as_number<S: Serializer>(id: &ContextId, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u32(id.0)
}

impl Termination {
    pub(crate) fn view(&self, end: Option<End>, now: Instant) -> TerminationView {
        let age = now.saturating_duration_since(self.added);
        let milliseconds = age.as_millis() as i64;
        TerminationView {
            termination: self.id.clone(),
            context: self.context,
            began: Timestamp::from_millisecond(Timestamp::now().as_millisecond() - milliseconds)
                .unwrap_or_default(),
            seconds: milliseconds as f64 / 1000.0,
            end,
            signals: self.signal_names().collect(),
            streams: self.streams.iter().map(|stream| stream.view(age)).collect(),
        }
    }
}
