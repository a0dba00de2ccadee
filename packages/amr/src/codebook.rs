//! Vector codebooks, laid out so that eight entries are compared at once.

use crate::simd::{Lanes, simd, tag_of};

#[derive(Clone, Copy)]
pub(crate) struct Codebook {
    /// For each eight entries, a row for each dimension.
    pub(crate) rows: &'static [[f32; 8]],
    pub(crate) dimensions: usize,
}

pub(crate) const fn arranged<const ROWS: usize>(table: &[i16], dimensions: usize) -> [[f32; 8]; ROWS] {
    let mut rows = [[0.0; 8]; ROWS];
    crate::tabulate!(at < 8 * ROWS, {
        let entry = at / dimensions;
        rows[entry / 8 * dimensions + at % dimensions][entry % 8] = table[at] as f32;
    });
    rows
}

/// From a table that has one entry after another.
macro_rules! codebook {
    ($table:expr, $dimensions:expr) => {
        $crate::codebook::Codebook {
            rows: &$crate::codebook::arranged::<{ $table.len() / 8 }>(&$table, $dimensions),
            dimensions: $dimensions,
        }
    };
}
pub(crate) use codebook;

impl Codebook {
    pub(crate) fn bits(&self) -> u8 {
        (8 * self.rows.len() / self.dimensions).ilog2() as u8
    }

    pub(crate) fn entry(&self, index: u32) -> impl Iterator<Item = f32> {
        let rows = &self.rows[index as usize / 8 * self.dimensions..][..self.dimensions];
        rows.iter().map(move |row| row[index as usize % 8])
    }

    pub(crate) fn add_entry(&self, index: u32, sums: &mut [f32]) {
        sums.iter_mut().zip(self.entry(index)).for_each(|(sum, value)| *sum += value);
    }

    /// For each lane, the least squared distance from `target` among its entries, tagged with the entry.
    /// Differences are multiplied by `weights`.
    fn distances<V: Lanes, const D: usize>(&self, target: &[f32], weights: &[f32]) -> [f32; 8] {
        simd!(V, {
            let (target, weights) = (&target[..D], &weights[..D]);
            let mut least = V::splat(f32::MAX);
            for (block, rows) in self.rows.as_chunks::<D>().0.iter().enumerate() {
                let mut sum = V::zero();
                for at in 0..D {
                    let difference = V::splat(-target[at] * weights[at])
                        .add_product(V::load(&rows[at]), V::splat(weights[at]));
                    sum = sum.add_product(difference, difference);
                }
                least = sum.tagged(block).min(least);
            }
            least.to_array()
        })
    }

    /// Eight good entries, the best among them, each as its tagged distance.
    pub(crate) fn candidates<V: Lanes>(&self, target: &[f32], weights: &[f32]) -> [f32; 8] {
        match self.dimensions {
            2 => self.distances::<V, 2>(target, weights),
            3 => self.distances::<V, 3>(target, weights),
            4 => self.distances::<V, 4>(target, weights),
            5 => self.distances::<V, 5>(target, weights),
            7 => self.distances::<V, 7>(target, weights),
            _ => self.distances::<V, 9>(target, weights),
        }
    }

    /// The nearest entry and its distance.
    pub(crate) fn nearest<V: Lanes>(&self, target: &[f32], weights: &[f32]) -> (u32, f32) {
        let candidates = self.candidates::<V>(target, weights);
        let distance = simd!(V, { V::load(&candidates).least() });
        (tag_of(distance) as u32, distance)
    }
}

/// Codebooks for one part of a vector after another.
#[derive(Clone, Copy)]
pub(crate) struct Splits(pub(crate) &'static [Codebook]);

impl Splits {
    /// Returns the distance.
    pub(crate) fn search<V: Lanes>(self, target: &[f32], weights: &[f32], indices: &mut [u32]) -> f32 {
        let (mut start, mut total) = (0, 0.0);
        for (book, index) in self.0.iter().zip(indices) {
            let (nearest, distance) = book.nearest::<V>(&target[start..], &weights[start..]);
            (*index, start, total) = (nearest, start + book.dimensions, total + distance);
        }
        total
    }

    pub(crate) fn add_entries(self, indices: &[u32], mut sums: &mut [f32]) {
        for (book, &index) in self.0.iter().zip(indices) {
            book.add_entry(index, sums);
            sums = &mut sums[book.dimensions..];
        }
    }

    pub(crate) fn walk(self, indices: &mut [u32], fields: &mut impl crate::bits::Fields) {
        self.0.iter().zip(indices).for_each(|(book, index)| fields.field(index, book.bits()));
    }
}
