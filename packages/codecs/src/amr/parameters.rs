//! Format parameters, and what two ends agree on (RFC 4867 8.1 and 8.3).

use std::sync::Arc;

use super::{Amr, Band};
use crate::{Agreement, ModeRules, Unsupported};

/// An offer must say that we can keep to a period (8.3.1).
pub(super) const USUAL: &str = "mode-change-capability=2";

#[derive(Default, Clone, Copy)]
struct Parameters {
    octet_aligned: Option<bool>,
    mode_set: Option<u16>,
    period: Option<u8>,
    neighbours_only: Option<bool>,
    /// Whether `crc=0` and `robust-sorting=0` were spelt out, to be returned likewise.
    names_crc: bool,
    names_sorting: bool,
    names_capability: bool,
}

impl Parameters {
    fn read(band: Band, text: &str) -> Result<Self, Unsupported> {
        let mut read = Self::default();
        for parameter in text.split(';').map(str::trim_ascii) {
            let refusal = || {
                Unsupported(format!("{} with '{parameter}' is not supported", super::encoding_of(band).name))
            };
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, "1"));
            let number = |range: std::ops::RangeInclusive<u8>, text: &str| {
                text.trim_ascii().parse().ok().filter(|number| range.contains(number)).ok_or_else(refusal)
            };
            match name.trim_ascii().to_ascii_lowercase().as_str() {
                // H.248 leaves the value to us, and we have no wish.
                _ if value.trim_ascii() == "$" => {}
                "octet-align" => read.octet_aligned = Some(number(0..=1, value)? == 1),
                "mode-change-period" => read.period = Some(number(1..=2, value)?),
                "mode-change-neighbor" => read.neighbours_only = Some(number(0..=1, value)? == 1),
                "mode-change-capability" => read.names_capability = true,
                "mode-set" => {
                    let bit = |mode| number(0..=band.mode_count() - 1, mode).map(|mode| 1 << mode);
                    read.mode_set = Some(value.split(',').try_fold(0, |set, mode| Ok(set | bit(mode)?))?);
                }
                "crc" => read.names_crc = number(0..=0, value).map(|_| true)?,
                "robust-sorting" => read.names_sorting = number(0..=0, value).map(|_| true)?,
                "interleaving" => return Err(refusal()),
                _ => {}
            }
        }
        Ok(read)
    }

    fn write(&self) -> String {
        let modes = |set: u16| {
            (0..16).filter(|mode| set >> mode & 1 == 1).map(|mode| mode.to_string()).collect::<Vec<_>>()
        };
        let parts = [
            self.mode_set.map(|set| format!("mode-set={}", modes(set).join(","))),
            self.octet_aligned.map(|on| format!("octet-align={}", u8::from(on))),
            self.period.map(|period| format!("mode-change-period={period}")),
            self.names_capability.then(|| "mode-change-capability=2".into()),
            self.neighbours_only.map(|on| format!("mode-change-neighbor={}", u8::from(on))),
            self.names_crc.then(|| "crc=0".into()),
            self.names_sorting.then(|| "robust-sorting=0".into()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }

    fn codec(&self, band: Band) -> Arc<Amr> {
        let modes = ModeRules {
            set: self.mode_set.unwrap_or((1 << band.mode_count()) - 1),
            period: self.period.unwrap_or(1),
            neighbours_only: self.neighbours_only.unwrap_or(false),
        };
        Arc::new(Amr { band, octet_aligned: self.octet_aligned.unwrap_or(false), modes })
    }
}

pub(super) fn agree(band: Band, ours: &str, theirs: Option<&str>) -> Result<Agreement, Unsupported> {
    let ours = Parameters::read(band, ours)?;
    let theirs = theirs.map_or(Ok(ours), |text| Parameters::read(band, text))?;
    // A mode-set binds both directions, whichever end names it.
    let mode_set = [ours.mode_set, theirs.mode_set].into_iter().flatten().reduce(|one, other| one & other);
    if mode_set == Some(0) {
        return Err(Unsupported(format!(
            "the two {} mode-sets have no mode in common",
            super::encoding_of(band).name
        )));
    }
    let receive = Parameters {
        mode_set,
        // Left unsaid, the packing is the far end's: it expects to find its own in the answer.
        octet_aligned: ours.octet_aligned.or(theirs.octet_aligned),
        names_crc: ours.names_crc || theirs.names_crc,
        names_sorting: ours.names_sorting || theirs.names_sorting,
        ..ours
    };
    let send = Parameters {
        mode_set,
        period: ours.period.max(theirs.period),
        neighbours_only: ours.neighbours_only.max(theirs.neighbours_only),
        ..theirs
    };
    let (parameters, receive, send) = (receive.write(), receive.codec(band), send.codec(band));
    Ok(Agreement { symmetric: receive.octet_aligned == send.octet_aligned, receive, send, parameters })
}
