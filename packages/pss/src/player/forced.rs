//! Parts of content that must be watched (18).

use std::ops::Range;
use std::time::Duration;

use serde::Deserialize;

use crate::refusal::{Outcome, require};

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Operation {
    Seek,
    Scale,
    Pause,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Forced {
    /// In seconds.
    #[serde(default)]
    from: f64,
    to: f64,
    #[serde(default = "skipping")]
    pub(crate) forbid: Vec<Operation>,
    /// A package whose users are spared it.
    pub(crate) unless: Option<String>,
}

fn skipping() -> Vec<Operation> {
    vec![Operation::Seek, Operation::Scale]
}

impl Forced {
    pub(crate) fn is_sound(&self) -> bool {
        0.0 <= self.from && self.from < self.to && self.to <= 86_400.0
    }

    pub(crate) fn span(&self) -> Range<Duration> {
        Duration::from_secs_f64(self.from)..Duration::from_secs_f64(self.to)
    }

    /// Whether an operation may touch some time. One that ends before it begins touches nothing.
    pub(super) fn allow(all: &[Self], operation: Operation, touched: Range<Duration>) -> Outcome {
        let overlaps = |span: Range<Duration>| span.start.max(touched.start) < span.end.min(touched.end);
        let is_forbidden = all.iter().any(|it| it.forbid.contains(&operation) && overlaps(it.span()));
        require(!is_forbidden, 405, "a part of this content must be watched as it is")
    }
}
