//! The pulses that match the target best. Each position's sign is fixed beforehand. Pulses are then placed two at
//! a time, by trying every pair of positions in two tracks, along several orders of the tracks.
//!
//! Position `n` is in track `n % T`. All that is known by position is kept track by track, in `W` vectors each.

use arrayvec::ArrayVec;

use crate::dsp::{Response, energy, mix};
use crate::pulses::{Pulse, Pulses};
use crate::simd::{Lanes, simd, tag_of};

const MAX_PATHS: usize = 12;
/// The energy of a lane beyond the end of its track.
const UNUSED: f32 = 1e20;

type Tracks<V, const T: usize, const W: usize> = [[V; W]; T];

#[inline(always)]
fn by_track<V: Lanes, const N: usize, const T: usize, const W: usize>(
    values: &[f32; N],
    rest: f32,
) -> Tracks<V, T, W> {
    let mut tracks = [[V::zero(); W]; T];
    for track in 0..T {
        for block in 0..W {
            let mut lanes = [rest; 8];
            for lane in 0..8.min(N / T - 8 * block) {
                lanes[lane] = values[(8 * block + lane) * T + track];
            }
            tracks[track][block] = V::load(&lanes);
        }
    }
    tracks
}

#[inline(always)]
fn at<V: Lanes, const W: usize>(track: &[V; W], place: usize) -> f32 {
    track[place / 8].to_array()[place % 8]
}

/// For each position from the last: twice the product of its signed response with that of every position.
#[inline(always)]
fn fill_overlaps<V: Lanes, const N: usize, const T: usize, const W: usize>(
    overlaps: &mut ArrayVec<Tracks<V, T, W>, N>,
    response: &[f32; N],
    signs: &[f32; N],
) {
    let mut reversed = *response;
    reversed.reverse();
    let (ends, by_sign) = (by_track::<V, N, T, W>(&reversed, 0.0), by_track::<V, N, T, W>(signs, 0.0));
    // A product is that of the next two positions, and one more term.
    let mut row = [[V::zero(); W]; T];
    for position in (0..N).rev() {
        let (later, end, sign) = (row, V::splat(reversed[position]), V::splat(2.0 * signs[position]));
        let mut signed = row;
        for track in 0..T {
            for block in 0..W {
                let next = if track + 1 < T {
                    later[track + 1][block]
                } else {
                    later[0][block].slide(if block + 1 < W { later[0][block + 1] } else { V::zero() })
                };
                row[track][block] = next.add_product(end, ends[track][block]);
                signed[track][block] = row[track][block] * (by_sign[track][block] * sign);
            }
        }
        overlaps.push(signed);
    }
}

/// The pulses so far along one order of tracks.
struct Path<V, const T: usize, const W: usize> {
    /// What one more pulse would add to the energy.
    costs: Tracks<V, T, W>,
    product: f32,
    energy: f32,
    positions: [u8; 24],
}

impl<V: Lanes, const T: usize, const W: usize> Path<V, T, W> {
    #[inline(always)]
    fn place<const N: usize, const K: usize>(
        &mut self,
        count: usize,
        tracks: [usize; K],
        places: [usize; K],
        matches: &Tracks<V, T, W>,
        overlaps: &[Tracks<V, T, W>],
    ) {
        let mut rows = [&overlaps[0]; K];
        for pulse in 0..K {
            // In silence, an unused lane scores no worse than any other.
            let (track, place) = (tracks[pulse].min(T - 1), places[pulse].min(N / T - 1));
            self.positions[count + pulse] = (place * T + track) as u8;
            self.product += at(&matches[track], place);
            self.energy +=
                at(&self.costs[track], place) + if pulse > 0 { at(&rows[0][track], place) } else { 0.0 };
            rows[pulse] = &overlaps[N - 1 - (place * T + track)];
        }
        for track in 0..T {
            for block in 0..W {
                for row in rows {
                    self.costs[track][block] = self.costs[track][block] + row[track][block];
                }
            }
        }
    }

    /// The places of the best pair.
    #[inline(always)]
    fn best_pair<const N: usize>(
        &self,
        [one, other]: [usize; 2],
        matches: &Tracks<V, T, W>,
        overlaps: &[Tracks<V, T, W>],
    ) -> [usize; 2] {
        let (mut products, mut energies, mut best) = (matches[other], self.costs[other], [V::zero(); W]);
        for block in 0..W {
            products[block] = products[block] + V::splat(self.product);
            energies[block] = energies[block] + V::splat(self.energy);
        }
        for place in 0..N / T {
            let row = &overlaps[N - 1 - (place * T + one)][other];
            let (more_product, more_energy) =
                (V::splat(at(&matches[one], place)), V::splat(at(&self.costs[one], place)));
            for block in 0..W {
                let product = products[block] + more_product;
                let score = product * product / (energies[block] + more_energy + row[block]);
                best[block] = score.tagged(place * W + block).max(best[block]);
            }
        }
        let tag = tag_of(best[0].max(best[W - 1]).greatest());
        [tag / (8 * W), tag % (8 * W)]
    }

    #[inline(always)]
    fn best_single(&self, track: usize, matches: &Tracks<V, T, W>) -> usize {
        let mut best = V::zero();
        for block in 0..W {
            let product = matches[track][block] + V::splat(self.product);
            best = (product * product / (self.costs[track][block] + V::splat(self.energy)))
                .tagged(block)
                .max(best);
        }
        tag_of(best.greatest())
    }
}

/// `orders` spell the track of each pulse in turn, as digits. `residual` is what the adaptive codebook leaves of
/// the ideal excitation; where there are many pulses, it has a say in their signs.
pub(crate) fn best_pulses<V: Lanes, const N: usize, const T: usize, const W: usize>(
    target: &[f32; N],
    response: &Response<N>,
    residual: Option<&[f32; N]>,
    orders: &[&[u8]],
) -> Pulses {
    let mut matches = response.correlate::<V>(target);
    let guide = residual.map_or(matches, |residual| {
        let scale = ((energy::<V, N>(&matches) + 1e-6) / (energy::<V, N>(residual) + 1e-6)).sqrt();
        mix::<V, N, 2>([(1.0, &matches), (scale, residual)])
    });
    let signs = guide.map(|value| 1_f32.copysign(value));
    simd!(V, {
        let (mut overlaps, mut energies) = (ArrayVec::new(), [0.0; N]);
        fill_overlaps::<V, N, T, W>(&mut overlaps, response.samples(), &signs);
        let overlaps = &overlaps[..N];
        for position in 0..N {
            matches[position] *= signs[position];
            energies[position] = 0.5 * at(&overlaps[N - 1 - position][position % T], position / T);
        }
        let (matches, costs) =
            (by_track::<V, N, T, W>(&matches, 0.0), by_track::<V, N, T, W>(&energies, UNUSED));
        let mut paths = ArrayVec::<_, MAX_PATHS>::new();
        for _ in orders {
            paths.push(Path { costs, product: 0.0, energy: 1e-3, positions: [0; 24] });
        }
        // The paths take each step together, so that the processor can overlap their work.
        let (count, track) = (orders[0].len(), |digit: u8| usize::from(digit - b'0').min(T - 1));
        for placed in (0..count - 1).step_by(2) {
            let mut found = [([0; 2], [0; 2]); MAX_PATHS];
            for ((path, order), found) in paths.iter().zip(orders).zip(&mut found) {
                let tracks = [track(order[placed]), track(order[placed + 1])];
                *found = (tracks, path.best_pair::<N>(tracks, &matches, overlaps));
            }
            for (path, &(tracks, places)) in paths.iter_mut().zip(&found) {
                path.place::<N, 2>(placed, tracks, places, &matches, overlaps);
            }
        }
        for (path, order) in paths.iter_mut().zip(orders).filter(|_| count % 2 == 1) {
            let track = track(order[count - 1]);
            path.place::<N, 1>(count - 1, [track], [path.best_single(track, &matches)], &matches, overlaps);
        }
        let score = |path: &Path<V, T, W>| path.product * path.product / path.energy;
        let best =
            paths.iter().fold(&paths[0], |best, path| if score(path) > score(best) { path } else { best });
        let pulse = |&position: &u8| Pulse { position, is_negative: signs[usize::from(position)] < 0.0 };
        best.positions[..count].iter().map(pulse).collect()
    })
}

pub(crate) fn filtered<V: Lanes, const N: usize>(pulses: &[Pulse], response: &Response<N>) -> [f32; N] {
    simd!(V, {
        let mut sum = [0.0; N];
        for pulse in pulses {
            let (sign, delayed) =
                (V::splat(pulse.amplitude()), &response.delayed(pulse.position.into())[..N]);
            for at in (0..N).step_by(8) {
                V::load(&sum[at..]).add_product(sign, V::load(&delayed[at..])).store(&mut sum[at..]);
            }
        }
        sum
    })
}
