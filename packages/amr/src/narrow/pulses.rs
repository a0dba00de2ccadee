//! The algebraic codebooks (TS 26.090 5.7.1): where the pulses of each mode may lie, and how they are numbered.

use super::Mode::{self, *};
use super::SUBFRAME;
use crate::dsp::Response;
use crate::pulses::{Pulse, Pulses, by_track};
use crate::search::best_pulses;
use crate::simd::Lanes;

const GRAY: [u32; 8] = [0, 1, 3, 2, 6, 4, 5, 7];
const FROM_GRAY: [u32; 8] = [0, 1, 3, 2, 5, 6, 4, 7];

/// For each subframe of the two lowest modes, its two choices of tracks.
const TRACK_PAIRS: [[&[u8]; 2]; 4] = [[b"02", b"13"], [b"03", b"24"], [b"02", b"14"], [b"03", b"14"]];

pub(super) fn widths(mode: Mode) -> &'static [u8] {
    match mode {
        R4750 | R5150 => &[7, 2],
        R5900 => &[9, 2],
        R6700 => &[11, 3],
        R7400 | R7950 => &[13, 4],
        R10200 => &[1, 1, 1, 1, 10, 10, 7],
        R12200 => &[4, 4, 4, 4, 4, 3, 3, 3, 3, 3],
    }
}

/// For the modes with up to four pulses: the tracks that each may be in, as digits.
fn choices(mode: Mode, subframe: usize, pair: usize) -> [&'static [u8]; 4] {
    match mode {
        R4750 | R5150 => [&TRACK_PAIRS[subframe][pair][..1], &TRACK_PAIRS[subframe][pair][1..], b"", b""],
        R5900 => [b"13", b"0124", b"", b""],
        R6700 => [b"0", b"13", b"24", b""],
        _ => [b"0", b"1", b"2", b"34"],
    }
}

pub(super) fn search<V: Lanes>(
    mode: Mode,
    subframe: usize,
    target: &[f32; SUBFRAME],
    response: &Response<SUBFRAME>,
    residual: &[f32; SUBFRAME],
) -> Pulses {
    let orders: &[&[u8]] = match mode {
        R4750 | R5150 => &TRACK_PAIRS[subframe],
        R5900 => &[b"10", b"11", b"12", b"14", b"30", b"31", b"32", b"34"],
        R6700 => {
            &[b"012", b"014", b"032", b"034", b"021", b"023", b"041", b"043", b"120", b"140", b"320", b"340"]
        }
        R7400 | R7950 => {
            &[b"0123", b"0124", b"1230", b"1240", b"2301", b"2401", b"3012", b"4012", b"0213", b"0214"]
        }
        R10200 => {
            return best_pulses::<V, SUBFRAME, 4, 2>(
                target,
                response,
                Some(residual),
                &[b"01230123", b"12301230", b"23012301"],
            );
        }
        R12200 => &[b"0123401234", b"1234012340", b"2340123401", b"3401234012"],
    };
    best_pulses::<V, SUBFRAME, 5, 1>(target, response, (mode == R12200).then_some(residual), orders)
}

/// Three places of ten, in ten bits.
fn join_three(places: [u32; 3]) -> u32 {
    let [a, b, c] = places;
    (a / 2 + 5 * (b / 2) + 25 * (c / 2)) << 3 | (c % 2) << 2 | (b % 2) << 1 | (a % 2)
}

fn split_three(field: u32) -> [u32; 3] {
    let halves = (field >> 3).min(124);
    [halves % 5 * 2 + field % 2, halves / 5 % 5 * 2 + field / 2 % 2, halves / 25 * 2 + field / 4 % 2]
}

/// Odd rows run backwards, so that a wrong bit gives a neighbour.
fn meander(row: u32, column: u32) -> u32 {
    if row % 2 == 1 { 4 - column } else { column }
}

fn join_two([a, b]: [u32; 2]) -> u32 {
    ((32 * (5 * (b / 2) + meander(b / 2, a / 2)) + 12) / 25) << 2 | (b % 2) << 1 | (a % 2)
}

fn split_two(field: u32) -> [u32; 2] {
    let cell = (25 * (field >> 2) + 12) / 32;
    [meander(cell / 5, cell % 5) * 2 + field % 2, cell / 5 * 2 + field / 2 % 2]
}

/// The sign and the two places of each track.
fn pairs<const T: usize>(pulses: &[Pulse]) -> [(u32, [u32; 2]); T] {
    by_track::<T>(pulses).map(|track| {
        let pair = track[0].paired(track[1]);
        (pair[0].is_negative.into(), pair.map(|pulse| pulse.position.into()))
    })
}

fn from_pairs<const T: usize>(pairs: [(u32, [u32; 2]); T]) -> Pulses {
    let mut pulses = Pulses::new();
    for ((sign, [one, other]), track) in pairs.into_iter().zip(0..) {
        let first = Pulse::new(one * T as u32 + track, sign);
        pulses.extend([first, first.followed_by(other * T as u32 + track)]);
    }
    pulses
}

pub(super) fn encode(mode: Mode, subframe: usize, pulses: &[Pulse]) -> [u32; 10] {
    let mut fields = [0; 10];
    if mode == R12200 {
        for (track, (sign, [one, other])) in pairs::<5>(pulses).into_iter().enumerate() {
            (fields[track], fields[track + 5]) = (sign << 3 | GRAY[one as usize], GRAY[other as usize]);
        }
    } else if mode == R10200 {
        let pairs = pairs::<4>(pulses);
        let [a, b, c, d] = pairs.map(|(_, places)| places);
        fields[..4].copy_from_slice(&pairs.map(|(sign, _)| sign));
        fields[4..7].copy_from_slice(&[
            join_three([a[0], a[1], b[0]]),
            join_three([c[0], c[1], b[1]]),
            join_two(d),
        ]);
    } else {
        let track = |pulse: &Pulse| b'0' + pulse.position % 5;
        let pair = usize::from(mode <= R5150 && track(&pulses[0]) != b'0');
        let (mut left, mut shift) = (Pulses::from_iter(pulses.iter().copied()), 0);
        for (number, tracks) in choices(mode, subframe, pair).into_iter().enumerate().take(pulses.len()) {
            let found = |(at, pulse): (usize, &Pulse)| {
                Some((at, tracks.iter().position(|&each| each == track(pulse))?))
            };
            let (at, choice) = left.iter().enumerate().find_map(found).unwrap_or_default();
            let (pulse, choice_bits) = (left.remove(at), tracks.len().ilog2());
            let place = if mode >= R7400 {
                GRAY[usize::from(pulse.position / 5)]
            } else {
                u32::from(pulse.position / 5)
            };
            fields[0] |= (place << choice_bits | choice as u32) << shift;
            fields[1] |= u32::from(!pulse.is_negative) << number;
            shift += choice_bits + 3;
        }
        fields[0] |= (pair as u32) << shift;
    }
    fields
}

pub(super) fn decode(mode: Mode, subframe: usize, fields: &[u32; 10]) -> Pulses {
    let from_gray = |field: u32| FROM_GRAY[field as usize % 8];
    if mode == R12200 {
        return from_pairs::<5>(std::array::from_fn(|track| {
            (fields[track] >> 3, [fields[track], fields[track + 5]].map(from_gray))
        }));
    }
    if mode == R10200 {
        let ([a0, a1, b0], [c0, c1, b1]) = (split_three(fields[4]), split_three(fields[5]));
        return from_pairs([
            (fields[0], [a0, a1]),
            (fields[1], [b0, b1]),
            (fields[2], [c0, c1]),
            (fields[3], split_two(fields[6])),
        ]);
    }
    let (mut pulses, mut rest) = (Pulses::new(), fields[0]);
    for (number, tracks) in
        choices(mode, subframe, rest as usize >> 6 & 1).into_iter().enumerate().take(widths(mode)[1].into())
    {
        let track = u32::from(tracks[rest as usize & (tracks.len() - 1)] - b'0');
        rest >>= tracks.len().ilog2();
        let pulse = Pulse::new(
            5 * if mode >= R7400 { from_gray(rest) } else { rest % 8 } + track,
            !fields[1] >> number,
        );
        rest >>= 3;
        // At 5.9 kbit/s two pulses can coincide. The later takes the place of the other.
        pulses.retain(|other| other.position != pulse.position);
        pulses.push(pulse);
    }
    pulses
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pulses::render;

    #[test]
    fn whatever_the_search_finds_comes_back_from_its_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        let response =
            Response::new::<crate::simd::Portable>(&std::array::from_fn(|at| 0.6_f32.powi(at as i32)));
        for (round, mode) in super::super::MODES.into_iter().cycle().take(8000).enumerate() {
            let (subframe, target) = (round / 8 % 4, std::array::from_fn(|_| random.f32() - 0.5));
            let mut pulses = search::<crate::simd::Portable>(mode, subframe, &target, &response, &target);
            let fields = encode(mode, subframe, &pulses);
            pulses.truncate(if mode == R5900 && pulses[0] == pulses[1] { 1 } else { 10 });
            assert_eq!(render::<SUBFRAME>(&decode(mode, subframe, &fields)), render(&pulses), "{mode:?}");
        }
    }
}
