//! mrfpmsrp, a private package: the statistics of MSRP streams.

use mrfp_h248::Value;

use super::{Package, Usage};

pub(super) struct Messages;

impl Package for Messages {
    fn statistic(&self, item: &str, usage: &Usage) -> Option<Value> {
        let place = ["ms", "mr", "rr"].iter().position(|name| *name == item)?;
        usage.messages.map(|counts| Value::word(counts[place]))
    }
}
