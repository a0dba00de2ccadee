//! The algebraic codebooks (TS 26.190 5.8): four tracks of 16 places, with one to six pulses in each.
//!
//! More than two pulses are numbered by halving their track: the number says how many lie in which half, and
//! then numbers each group within its half.

use super::Mode::{self, *};
use super::{SUBFRAME, Samples};
use crate::dsp::Response;
use crate::pulses::{Pulse, Pulses, by_track};
use crate::search::best_pulses;
use crate::simd::Lanes;

/// From 18.25 kbit/s on, the upper parts of the four tracks' numbers come before their lower parts.
pub(super) fn widths(mode: Mode) -> &'static [u8] {
    match mode {
        R6600 => &[6, 6],
        R8850 => &[5, 5, 5, 5],
        R12650 => &[9, 9, 9, 9],
        R14250 => &[13, 13, 9, 9],
        R15850 => &[13, 13, 13, 13],
        R18250 => &[2, 2, 2, 2, 14, 14, 14, 14],
        R19850 => &[10, 10, 2, 2, 10, 10, 14, 14],
        R23050 | R23850 => &[11; 8],
    }
}

fn counts(mode: Mode) -> [usize; 4] {
    [[0; 4], [1; 4], [2; 4], [3, 3, 2, 2], [3; 4], [4; 4], [5, 5, 4, 4], [6; 4], [6; 4]][mode as usize]
}

pub(super) fn search<V: Lanes>(
    mode: Mode,
    target: &Samples,
    response: &Response<SUBFRAME>,
    residual: &Samples,
) -> Pulses {
    let orders: &[&[u8]] = match mode {
        R6600 => &[b"01", b"03", b"21", b"23"],
        R8850 => &[b"0123", b"1230", b"2301", b"3012"],
        R12650 => &[b"01230123", b"12301230", b"23012301"],
        R14250 => &[b"0123012301", b"1230123001", b"0213021301"],
        R15850 => &[b"012301230123", b"123012301230", b"230123012301"],
        R18250 => &[b"0123012301230123", b"1230123012301230"],
        R19850 => &[b"012301230123012301", b"123012301230123001"],
        R23050 => &[b"012301230123012301230123", b"123012301230123012301230"],
        R23850 => &[b"012301230123012301230123"],
    };
    best_pulses::<V, SUBFRAME, 4, 2>(target, response, Some(residual), orders)
}

/// The number of some pulses, in rising order, among `2^n` places. Higher bits of their positions are the same.
fn number(pulses: &[Pulse], n: u32) -> u32 {
    let place = |pulse: Pulse| u32::from(pulse.position) % (1 << n);
    let lower = pulses.iter().filter(|&&pulse| place(pulse) < 1 << (n - 1)).count();
    let (half, upper) = (n - 1, pulses.len() - lower);
    // The first of `count` pulses in one half, that half, and the others.
    let group = |count: usize| {
        let (start, end) =
            if lower >= count { pulses.split_at(count) } else { pulses.split_at(pulses.len() - count) };
        if lower >= count { (start, 0, end) } else { (end, 1, start) }
    };
    match *pulses {
        [one] => u32::from(one.is_negative) << n | place(one),
        [one, other] => {
            let [first, second] = one.paired(other);
            number(&[first], n) << n | place(second)
        }
        [_, _, _] => with_pair(pulses, n),
        [_, _, _, _] if lower % 4 == 0 => u32::from(upper > 0) << (4 * half + 1) | with_pair(pulses, half),
        [_, _, _, _] => {
            (lower as u32) << (4 * n - 2)
                | number(&pulses[..lower], half) << (upper as u32 * half + 1)
                | number(&pulses[lower..], half)
        }
        [_, _, _, _, _] => {
            let (three, side, two) = group(3);
            side << (5 * n - 1) | number(three, half) << (2 * n + 1) | number(two, n)
        }
        _ => {
            let fewer = lower.min(upper);
            let (most, side, rest) = group((6 - fewer).min(5));
            ((fewer as u32) << 1 | side) << (6 * n - 5)
                | number(most, half) << (rest.len() as u32 * half + 1)
                | number(rest, half)
        }
    }
}

/// Of three or four pulses, two share a half.
fn with_pair(pulses: &[Pulse], n: u32) -> u32 {
    let side = |pulse: Pulse| u32::from(pulse.position) >> (n - 1) & 1;
    let (pair, rest) = if side(pulses[1]) == 0 {
        pulses.split_at(2)
    } else {
        (&pulses[pulses.len() - 2..], &pulses[..pulses.len() - 2])
    };
    number(rest, n) << (2 * n) | side(pair[0]) << (2 * n - 1) | number(pair, n - 1)
}

/// The inverse of [`number`], for the places from `first` on.
fn place(number: u32, count: usize, n: u32, first: u32, pulses: &mut Pulses) {
    let (half, bits) = (n.saturating_sub(1), |from: u32, count: u32| number >> from & ((1 << count) - 1));
    let side = |bit: u32| first + (bit << half);
    match count {
        1 => pulses.push(Pulse::new(first + bits(0, n), number >> n)),
        2 => {
            let one = Pulse::new(first + bits(n, n), number >> (2 * n));
            pulses.extend([one, one.followed_by(first + bits(0, n))]);
        }
        3 => place_with_pair(number, 1, n, first, pulses),
        4 => match bits(4 * n - 2, 2) {
            0 => place_with_pair(number, 2, half, side(bits(4 * half + 1, 1)), pulses),
            lower => {
                place(number >> ((4 - lower) * half + 1), lower as usize, half, side(0), pulses);
                place(number, 4 - lower as usize, half, side(1), pulses);
            }
        },
        5 => {
            place(number >> (2 * n + 1), 3, half, side(bits(5 * n - 1, 1)), pulses);
            place(number, 2, n, first, pulses);
        }
        _ => {
            let fewer = bits(6 * n - 4, 2);
            let (rest, most_side) = (fewer.max(1), if fewer == 3 { 0 } else { bits(6 * n - 5, 1) });
            place(number >> (rest * half + 1), 6 - rest as usize, half, side(most_side), pulses);
            place(number, rest as usize, half, side(most_side ^ u32::from(fewer > 0)), pulses);
        }
    }
}

fn place_with_pair(number: u32, others: usize, n: u32, first: u32, pulses: &mut Pulses) {
    place(number, 2, n - 1, first + ((number >> (2 * n - 1) & 1) << (n - 1)), pulses);
    place(number >> (2 * n), others, n, first, pulses);
}

pub(super) fn encode(mode: Mode, pulses: &[Pulse]) -> [u32; 8] {
    let mut fields = [0; 8];
    if mode == R6600 {
        // Two tracks of 32 places.
        fields[..2].copy_from_slice(&by_track::<2>(pulses).map(|track| number(&track, 5)));
        return fields;
    }
    for (track, mut pulses) in by_track::<4>(pulses).into_iter().enumerate() {
        pulses.sort_unstable_by_key(|pulse| pulse.position);
        let (number, low_width) = (number(&pulses, 4), widths(mode).get(track + 4).map_or(0, |&width| width));
        (fields[track], fields[track + 4]) = (number >> low_width, number % (1 << low_width));
    }
    fields
}

pub(super) fn decode(mode: Mode, fields: &[u32; 8]) -> Pulses {
    if mode == R6600 {
        return (0..2)
            .map(|track| Pulse::new(fields[track] % 32 * 2 + track as u32, fields[track] >> 5))
            .collect();
    }
    let mut pulses = Pulses::new();
    for (track, count) in counts(mode).into_iter().enumerate() {
        let (start, low_width) = (pulses.len(), widths(mode).get(track + 4).map_or(0, |&width| width));
        place(fields[track] << low_width | fields[track + 4], count, 4, 0, &mut pulses);
        pulses[start..].iter_mut().for_each(|pulse| pulse.position = 4 * pulse.position + track as u8);
    }
    pulses
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pulses::render;

    #[test]
    fn any_pulses_come_back_from_their_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        for mode in super::super::MODES[1..].iter().copied().cycle().take(20_000) {
            let (signs, mut pulses) = (random.u64(..), Pulses::new());
            for (track, count) in (0..).zip(counts(mode)) {
                let positions = (0..count).map(|_| 4 * random.u32(..16) + track);
                pulses.extend(positions.map(|position| Pulse::new(position, (signs >> position) as u32)));
            }
            let fields = encode(mode, &pulses);
            assert!(fields.iter().zip(widths(mode)).all(|(field, &width)| field >> width == 0));
            assert_eq!(render::<SUBFRAME>(&decode(mode, &fields)), render(&pulses), "{mode:?}");
        }
    }
}
