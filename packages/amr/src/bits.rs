//! Between the parameters of a frame and its bits, which are sent in the order of their importance.

use crate::Frame;

/// Is shown each parameter with its width, in the order of coding.
pub(crate) trait Fields {
    fn field(&mut self, value: &mut u32, width: u8);

    fn fields(&mut self, values: &mut [u32], widths: &[u8]) {
        values.iter_mut().zip(widths).for_each(|(value, &width)| self.field(value, width));
    }
}

/// For each bit that is sent, its place among the coded bits, and the other way round.
pub(crate) struct Order {
    pub(crate) sent: &'static [u16],
    pub(crate) coded: &'static [u16],
}

pub(crate) const fn inverse<const N: usize>(order: &[u16; N]) -> [u16; N] {
    let mut inverse = [0; N];
    crate::tabulate!(at < N, inverse[order[at] as usize] = at as u16);
    inverse
}

macro_rules! order {
    ($table:expr) => {
        $crate::bits::Order { sent: &$table, coded: &$crate::bits::inverse(&$table) }
    };
}
pub(crate) use order;

/// Times a byte, this has its bits at the top of eight bytes.
const SPREAD: u64 = 0x8040_2010_0804_0201;

/// The bits at some places, the first at the top of the first byte.
fn permute(bytes: &[u8], places: &[u16]) -> [u8; 64] {
    let (mut bits, mut out) = ([0; 512], [0; 64]);
    for (&byte, bits) in bytes.iter().zip(bits.as_chunks_mut().0) {
        *bits = (u64::from(byte).wrapping_mul(SPREAD) >> 7 & 0x0101_0101_0101_0101).to_le_bytes();
    }
    let gather =
        |places: &[u16]| places.iter().fold(0, |byte, &place| 2 * byte + bits[usize::from(place) % 512]);
    let (whole, rest) = places.as_chunks::<8>();
    out.iter_mut().zip(whole).for_each(|(byte, places)| *byte = gather(places));
    out[whole.len()] = gather(rest).unbounded_shl(8 - rest.len() as u32);
    out
}

pub(crate) struct Reader {
    bytes: [u8; 64],
    position: usize,
}

impl Reader {
    /// A SID has no order of its own.
    pub(crate) fn new(data: &[u8], order: Option<&Order>) -> Self {
        let plain = || std::array::from_fn(|at| data.get(at).copied().unwrap_or(0));
        Self { bytes: order.map_or_else(plain, |order| permute(data, order.coded)), position: 0 }
    }
}

impl Fields for Reader {
    fn field(&mut self, value: &mut u32, width: u8) {
        let word =
            self.bytes[self.position / 8..].first_chunk().map_or(0, |&bytes| u32::from_be_bytes(bytes));
        *value = (u64::from(word << (self.position % 8)) >> (32 - width)) as u32;
        self.position += usize::from(width);
    }
}

pub(crate) struct Writer {
    bytes: [u8; 68],
    /// The latest bits.
    tail: u64,
    length: usize,
}

impl Writer {
    pub(crate) const EMPTY: Self = Self { bytes: [0; _], tail: 0, length: 0 };

    pub(crate) fn finish(self, frame_type: u8, order: Option<&Order>) -> Frame {
        let data = &self.bytes[..self.length.div_ceil(8)];
        match order {
            Some(order) => Frame::new(frame_type, &permute(data, order.sent)[..data.len()]),
            None => Frame::new(frame_type, data),
        }
    }
}

impl Fields for Writer {
    fn field(&mut self, value: &mut u32, width: u8) {
        debug_assert_eq!(*value >> width, 0);
        let (start, unfinished) = (self.length / 8, self.length % 8 + usize::from(width));
        (self.tail, self.length) = (self.tail << width | u64::from(*value), self.length + usize::from(width));
        self.bytes[start..start + 8]
            .copy_from_slice(&self.tail.unbounded_shl(64 - unfinished as u32).to_be_bytes());
    }
}
