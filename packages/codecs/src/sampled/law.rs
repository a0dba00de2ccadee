//! The two companding laws. A code is a sign, a segment of three bits and a step of four.

use crate::simd::widest;

#[derive(Debug, Clone, Copy)]
pub(super) enum Law {
    A,
    Mu,
}

/// A-law sends every other bit inverted.
const EVEN_BITS: u8 = 0x55;
/// Added to a mu-law magnitude, it makes each segment begin at a power of two.
const BIAS: u16 = 0x84;

const fn expand_a(code: u8) -> i16 {
    let code = code ^ EVEN_BITS;
    let (segment, step) = (code >> 4 & 7, (code & 15) as i16);
    let magnitude = if segment == 0 { step << 4 | 8 } else { (0x108 | step << 4) << (segment - 1) };
    if code & 0x80 != 0 { magnitude } else { -magnitude }
}

const fn expand_mu(code: u8) -> i16 {
    let (segment, step) = (!code >> 4 & 7, (!code & 15) as i16);
    let magnitude = ((BIAS as i16 | step << 3) << segment) - BIAS as i16;
    if code & 0x80 != 0 { magnitude } else { -magnitude }
}

static EXPANDED: [[i16; 256]; 2] = {
    let (mut tables, mut code) = ([[0; 256]; 2], 0);
    while code < 256 {
        tables[Law::A as usize][code] = expand_a(code as u8);
        tables[Law::Mu as usize][code] = expand_mu(code as u8);
        code += 1;
    }
    tables
};

impl Law {
    pub(super) fn expand(self, code: u8) -> i16 {
        EXPANDED[self as usize][usize::from(code)]
    }

    pub(super) fn compress(self, pcm: &[i16], codes: &mut [u8]) {
        widest(
            #[inline(always)]
            || match self {
                Self::A => {
                    for (code, &sample) in codes.iter_mut().zip(pcm) {
                        let (sign, magnitude) = parts(sample);
                        *code = ((sign
                            | if magnitude < 0x100 { magnitude >> 4 } else { segment_and_step(magnitude) })
                            as u8)
                            ^ EVEN_BITS;
                    }
                }
                Self::Mu => {
                    for (code, &sample) in codes.iter_mut().zip(pcm) {
                        let (sign, magnitude) = parts(sample);
                        *code =
                            (sign | segment_and_step((magnitude + i32::from(BIAS)).min(0x7FFF)) ^ 0x7F) as u8;
                    }
                }
            },
        );
    }
}

/// The sign bit of a code, and the magnitude.
#[inline(always)]
fn parts(sample: i16) -> (i32, i32) {
    if sample < 0 { (0, i32::from(!sample)) } else { (0x80, sample.into()) }
}

/// They are the exponent and the first four bits of a floating-point number. Segment 0 begins at 2 to the 7th.
#[inline(always)]
fn segment_and_step(magnitude: i32) -> i32 {
    ((magnitude as f32).to_bits() >> 19) as i32 - ((127 + 7) << 4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_of_the_scales_are_those_of_the_standard() {
        assert_eq!([0xD5, 0x55, 0xAA, 0x2A].map(|code| Law::A.expand(code)), [8, -8, 32256, -32256]);
        assert_eq!([0xFF, 0xFE, 0x80, 0x00].map(|code| Law::Mu.expand(code)), [0, 8, 32124, -32124]);
    }

    #[test]
    fn every_sample_comes_back_within_half_a_step() {
        for law in [Law::A, Law::Mu] {
            for sample in i16::MIN..=i16::MAX {
                let mut code = [0];
                law.compress(&[sample], &mut code);
                let error = (i32::from(law.expand(code[0])) - i32::from(sample)).abs();
                assert!(error <= 9 + i32::from(sample).abs() / 32, "{law:?} {sample}");
            }
        }
    }
}
