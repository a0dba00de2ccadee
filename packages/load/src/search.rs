//! The highest load that passes: up by what the CPU suggests, then by halving the range.

use std::ops::RangeInclusive;

use crate::{Error, Limit, Trial};

/// The search ends when the lowest load that failed is this near to the highest that passed.
const PRECISION: f64 = 1.05;
/// The share of its CPUs at which the server is tried next.
const AIM: f64 = 0.9;

/// `loads` are the first to try and the highest; all are multiples of `step`. `cores` are the server's, if they are
/// known. A load that may have failed by noise is tried once more.
pub fn search(
    loads: RangeInclusive<u32>,
    step: u32,
    cores: usize,
    mut attempt: impl FnMut(u32) -> Result<Trial, Error>,
) -> Result<(), Error> {
    let (mut load, most) = ((loads.start() / step).max(1), (loads.end() / step).max(1));
    let (mut passed, mut failed) = (0, None);
    loop {
        let mut trial = attempt(load.min(most) * step)?;
        if trial.limited_by == Some(Limit::Noise) {
            trial = attempt(trial.load)?;
        }
        if trial.passed {
            passed = trial.load / step
        } else {
            failed = Some(trial.load / step)
        }
        load = match failed {
            None if passed == most => return Ok(()),
            None => {
                let room = trial
                    .per_core()
                    .filter(|_| cores > 0)
                    .map(|each| AIM * each * cores as f64 / f64::from(trial.load));
                (f64::from(passed) * room.map_or(2.0, |room| room.clamp(1.1, 4.0))).ceil() as u32
            }
            Some(failed) if failed == passed + 1 || f64::from(failed) <= PRECISION * f64::from(passed) => {
                return Ok(());
            }
            Some(failed) if passed == 0 => (failed / 4).max(1),
            Some(failed) => passed.midpoint(failed),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tried(
        loads: RangeInclusive<u32>,
        step: u32,
        mut outcome: impl FnMut(u32) -> (bool, Option<Limit>),
    ) -> Vec<u32> {
        let mut tried = Vec::new();
        let attempt = |load| {
            tried.push(load);
            let (passed, limit) = outcome(load);
            Ok(Trial { passed, ..Trial::cut_short(load, String::new(), limit) })
        };
        search(loads, step, 1, attempt).unwrap();
        tried
    }

    #[test]
    fn it_ends_within_five_percent_of_any_capacity() {
        for (capacity, step) in (0..3000).step_by(7).flat_map(|capacity| [(capacity, 1), (capacity, 10)]) {
            let loads = tried(50..=2500, step, |load| (load <= capacity, None));
            let best = loads.iter().copied().filter(|&load| load <= capacity).max().unwrap_or(0);
            assert!(
                f64::from(best) * 1.05 >= f64::from(capacity.min(2500) / step * step),
                "{capacity}: {loads:?}"
            );
            assert!(
                loads.len() < 14 && loads.iter().all(|load| load % step == 0 && (1..=2500).contains(load))
            );
        }
    }

    #[test]
    fn noise_gets_a_second_chance_and_no_third() {
        let mut first = true;
        let once = tried(10..=20, 1, |_| {
            if std::mem::take(&mut first) { (false, Some(Limit::Noise)) } else { (true, None) }
        });
        assert_eq!(once, [10, 10, 20]);
        assert_eq!(tried(4..=20, 1, |_| (false, Some(Limit::Noise))), [4, 4, 1, 1]);
    }
}
