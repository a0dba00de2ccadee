//! Tone plans: what each named tone sounds like in one country.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use mrfp_codecs::Clip;
use mrfp_codecs::tone::sines;
use serde::Deserialize;
use toml::Spanned;

/// The first has every tone.
static BUILT_IN: [(&str, &str); 3] = [
    ("cept", include_str!("../../../media-assets/tones/cept.toml")),
    ("north-america", include_str!("../../../media-assets/tones/north-america.toml")),
    ("uk", include_str!("../../../media-assets/tones/uk.toml")),
];

const MAX_TONE_MS: u32 = 60_000;
/// Any whole number of hertz fits this a whole number of times.
const STEADY_MS: u32 = 1000;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct PlanError {
    line: usize,
    cause: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PlanFile {
    level: Option<f64>,
    tones: BTreeMap<String, Spanned<String>>,
}

#[derive(Clone)]
struct Step {
    hertz: Vec<f64>,
    level: f64,
    ms: u32,
}

struct Tone {
    /// Played before the first cycle only.
    lead: Vec<Step>,
    cycle: Vec<Step>,
    clip: OnceLock<Arc<Clip>>,
}

pub struct TonePlan {
    tones: BTreeMap<String, Tone>,
}

impl Default for TonePlan {
    /// The CEPT plan.
    fn default() -> Self {
        Self { tones: read(BUILT_IN[0].1, |_| true).expect("the built-in plan is valid") }
    }
}

impl TonePlan {
    /// `cept`, `north-america` or `uk`.
    pub fn built_in(name: &str) -> Option<Self> {
        let (_, text) = BUILT_IN.iter().find(|(each, _)| each.eq_ignore_ascii_case(name))?;
        Self::parse(text).ok()
    }

    /// Reads a plan. Tones that it leaves out are those of CEPT.
    pub fn parse(text: &str) -> Result<Self, PlanError> {
        let Self { mut tones } = Self::default();
        tones.append(&mut read(text, |name| tones.contains_key(name))?);
        Ok(Self { tones })
    }

    pub fn clip(&self, name: &str) -> Option<Arc<Clip>> {
        self.tones.get(name).map(|tone| Arc::clone(tone.clip.get_or_init(|| Arc::new(tone.render()))))
    }
}

fn read(text: &str, is_known: impl Fn(&str) -> bool) -> Result<BTreeMap<String, Tone>, PlanError> {
    let fault = |offset: usize, cause: String| PlanError { line: crate::text::line_at(text, offset), cause };
    let file: PlanFile = toml::from_str(text)
        .map_err(|error| fault(error.span().map_or(0, |span| span.start), error.message().to_owned()))?;
    let level = file.level.unwrap_or(-13.0);
    let tone = |(name, notation): (String, Spanned<String>)| {
        let tone = if is_known(&name) { Tone::read(notation.get_ref(), level) } else { Err("no such tone") };
        let tone = tone.map_err(|cause| fault(notation.span().start, format!("{name}: {cause}")))?;
        Ok((name, tone))
    };
    file.tones.into_iter().map(tone).collect()
}

impl Step {
    /// `HERTZ[+HERTZ...][@LEVEL][/MS]`
    fn read(text: &str, level: f64) -> Result<Self, &'static str> {
        let number = |text: &str, range: std::ops::RangeInclusive<f64>, fault| {
            text.trim().parse::<f64>().ok().filter(|number| range.contains(number)).ok_or(fault)
        };
        let (sound, ms) = text.split_once('/').map_or((text, None), |(sound, ms)| (sound, Some(ms)));
        let (hertz, own_level) =
            sound.split_once('@').map_or((sound, None), |(hertz, level)| (hertz, Some(level)));
        let level = own_level.map_or(Some(level), |text| text.trim().parse().ok());
        let level = level.filter(|level| (-60.0..=0.0).contains(level)).ok_or("a level is -60 to 0 dBm0")?;
        let frequency = |text| number(text, 0.0..=3900.0, "a frequency is 0 to 3900 Hz");
        let mut hertz = hertz.split('+').map(frequency).collect::<Result<Vec<_>, _>>()?;
        hertz.retain(|&hertz| hertz > 0.0);
        if hertz.len() > 4 {
            return Err("a step has at most four frequencies");
        }
        Ok(match ms {
            Some(ms) => Self {
                hertz,
                level,
                ms: number(ms, 1.0..=MAX_TONE_MS.into(), "a step lasts 1 to 60000 ms")? as u32,
            },
            None => Self { hertz: hertz.into_iter().map(f64::round).collect(), level, ms: STEADY_MS },
        })
    }
}

fn length(steps: &[Step]) -> u32 {
    steps.iter().fold(0, |sum, step| sum.saturating_add(step.ms))
}

impl Tone {
    /// `[STEPS then] STEPS`
    fn read(text: &str, level: f64) -> Result<Self, &'static str> {
        let steps =
            |text: &str| text.split(',').map(|step| Step::read(step, level)).collect::<Result<Vec<_>, _>>();
        let (lead, cycle) = match text.split_once(" then ") {
            Some((lead, cycle)) => (steps(lead)?, steps(cycle)?),
            None => (Vec::new(), steps(text)?),
        };
        if length(&lead).saturating_add(length(&cycle)) > MAX_TONE_MS {
            return Err("a tone's steps last at most 60000 ms together");
        }
        Ok(Self { lead, cycle, clip: OnceLock::new() })
    }

    fn render(&self) -> Clip {
        let (mut lead, mut cycle) = (self.lead.clone(), self.cycle.clone());
        if length(&cycle) % 20 == 10 {
            // Two cycles fill whole frames. Any other remainder is padded with silence.
            cycle.extend_from_within(..);
        }
        if cycle.last().is_some_and(|step| !step.hertz.is_empty()) {
            // Frames are encoded once. Those that repeat must follow the same sound as they will when played.
            lead.extend_from_slice(&cycle);
        }
        let lead_frames = length(&lead).div_ceil(20);
        let padding = [Step { hertz: Vec::new(), level: 0.0, ms: lead_frames * 20 - length(&lead) }];
        let steps = || padding.iter().chain(&lead).chain(&cycle);
        let sound =
            |step: &Step, rate: u32| sines(&step.hertz, step.level, rate, (step.ms * rate / 1000) as usize);
        Clip::render(|rate| steps().flat_map(|step| sound(step, rate)).collect())
            .repeating_from(lead_frames as usize)
    }
}
