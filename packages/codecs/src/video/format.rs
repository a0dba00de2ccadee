//! What one end can receive, as its SDP says.

use std::time::Duration;

use super::{Coded, Coding, MAX_MACROBLOCKS, Size, h263, h264};
use crate::Unsupported;

/// The payload type, name and parameters of each format that we offer, in order of preference.
pub const USUAL_FORMATS: [(u8, &str, &str); 5] = [
    (102, "H264", "profile-level-id=42e01f;packetization-mode=1"),
    (103, "H264", "profile-level-id=42e01f;packetization-mode=0"),
    (104, "H263-2000", "profile=0;level=30"),
    (105, "H263-1998", "CIF=1;QCIF=1;SQCIF=1"),
    (34, "H263", "CIF=1;QCIF=1;SQCIF=1"),
];

/// We encode at most 30 pictures a second.
const SHORTEST_INTERVAL: Duration = Duration::from_micros(33_333);
const USUAL_BIT_RATE: u32 = 2_000_000;
/// With fewer bits a second for each macroblock, a smaller picture looks better.
const LEAST_MACROBLOCK_RATE: usize = 200;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Decoding {
    H263(h263::Capability),
    H264(h264::Capability),
}

/// The lines of a description that are not format parameters.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Terms {
    /// In bits a second, with the headers of the packets.
    pub bandwidth: Option<u32>,
    pub shortest_interval: Duration,
    /// If there are any, no others are wanted.
    pub sizes: Vec<Size>,
}

/// Ends with equal formats can share one encoding.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Format {
    pub(super) decoding: Decoding,
    pub terms: Terms,
}

/// The names and values of an `fmtp` line. Old H.263 equipment parts them with spaces or slashes.
pub(super) fn parameters<'a>(
    text: &'a str,
    separators: &'a [char],
) -> impl Iterator<Item = (String, &'a str)> {
    let pairs = text.split(separators).filter_map(|each| each.split_once('='));
    pairs.map(|(name, value)| (name.trim_ascii().to_ascii_lowercase(), value.trim_ascii()))
}

impl Format {
    /// From the name in an `rtpmap` line, and an `fmtp` line.
    pub fn read(name: &str, parameters: &str) -> Result<Self, Unsupported> {
        let decoding = match &*name.to_ascii_uppercase() {
            "H264" => Decoding::H264(h264::Capability::read(parameters)?),
            "H263" => Decoding::H263(h263::Capability::read(parameters, true)?),
            "H263-1998" | "H263-2000" => Decoding::H263(h263::Capability::read(parameters, false)?),
            _ => return Err(Unsupported(format!("{name} is not a supported video codec"))),
        };
        Ok(Self { decoding, terms: Terms::default() })
    }

    /// The `fmtp` parameters with which we receive what some others ask for.
    pub fn answer(name: &str, parameters: &str) -> Result<String, Unsupported> {
        match Self::read(name, parameters)?.decoding {
            Decoding::H263(_) => h263::answer(parameters),
            Decoding::H264(_) => h264::answer(parameters),
        }
    }

    /// For a file, all of whose pictures have one size. It is H.264 unless that coding and size suit our H.263.
    pub fn for_storage(coding: Coding, size: Size) -> Self {
        let decoding = match coding {
            Coding::H263 if h263::encodable(size).is_some() => Decoding::H263(h263::Capability::ANY),
            _ => Decoding::H264(h264::Capability::ANY),
        };
        Self { decoding, terms: Terms { sizes: vec![size], ..Terms::default() } }
    }

    pub fn coding(&self) -> Coding {
        if matches!(self.decoding, Decoding::H263(_)) { Coding::H263 } else { Coding::H264 }
    }

    /// Whether two formats have the same payloads.
    pub fn is_packed_like(&self, other: &Self) -> bool {
        match (&self.decoding, &other.decoding) {
            (Decoding::H263(one), Decoding::H263(other)) => one.is_rfc_2190 == other.is_rfc_2190,
            (Decoding::H264(one), Decoding::H264(other)) => one.may_fragment == other.may_fragment,
            _ => false,
        }
    }

    /// The most bits a second of coded pictures that the level allows, if there is one.
    pub fn level_bit_rate(&self) -> Option<u32> {
        match &self.decoding {
            Decoding::H263(capability) => capability.bit_rate,
            Decoding::H264(capability) => Some(capability.bit_rate),
        }
    }

    /// The bit rate to keep to if no bandwidth is stated: that of the level, but no more than a network should be trusted with.
    pub fn modest_bit_rate(&self) -> u32 {
        self.level_bit_rate().map_or(USUAL_BIT_RATE, |rate| rate.min(USUAL_BIT_RATE))
    }

    /// The least time between pictures of a size; `None` if the level or the parameters rule that size out.
    pub fn interval(&self, size: Size) -> Option<Duration> {
        let interval = match &self.decoding {
            Decoding::H263(capability) => capability.interval(size),
            Decoding::H264(capability) => capability.interval(size),
        };
        Some(interval?.max(self.terms.shortest_interval))
    }

    pub(super) fn encoding_interval(&self, size: Size) -> Duration {
        self.interval(size).unwrap_or(self.terms.shortest_interval).max(SHORTEST_INTERVAL)
    }

    /// Whether the end can decode a picture.
    pub fn takes(&self, coded: &Coded) -> bool {
        let ability = match &self.decoding {
            Decoding::H263(capability) => capability.has_profile_3.into(),
            Decoding::H264(capability) => capability.level,
        };
        let is_wanted = self.terms.sizes.is_empty() || self.terms.sizes.contains(&coded.size);
        coded.coding == self.coding()
            && coded.demand <= ability
            && is_wanted
            && self.interval(coded.size).is_some()
    }

    /// Whether it can be sent some pictures as they are, over so much time.
    pub fn takes_all(&self, pictures: &[Coded], time: std::time::Duration) -> bool {
        let bits = |coded: &Coded| {
            let is_slow_enough = self.interval(coded.size)?.mul_f32(0.95 * pictures.len() as f32) <= time;
            let payloads = self.pack(coded).filter(|_| self.takes(coded) && is_slow_enough)?;
            Some(payloads.iter().map(|payload| 8 * (payload.len() + super::PACKET_OVERHEAD)).sum::<usize>())
        };
        let mut rates = [self.terms.bandwidth, self.level_bit_rate()].into_iter().flatten();
        let total = pictures.iter().map(bits).sum::<Option<usize>>();
        total.is_some_and(|total| rates.all(|rate| total as f64 <= f64::from(rate) * time.as_secs_f64()))
    }

    /// The RTP payloads of a picture; `None` if it cannot be cut small enough.
    pub fn pack(&self, coded: &Coded) -> Option<Vec<Vec<u8>>> {
        match &self.decoding {
            Decoding::H263(capability) if capability.is_rfc_2190 => h263::payload::pack_2190(coded),
            Decoding::H263(_) => Some(h263::payload::pack_4629(&coded.bytes)),
            Decoding::H264(capability) => h264::payload::pack(&coded.bytes, capability.may_fragment),
        }
    }

    /// The size at which to encode pictures that have another.
    pub fn size_for(&self, source: Size) -> Size {
        let rates = [self.terms.bandwidth, self.level_bit_rate()].into_iter().flatten();
        let affordable =
            rates.map(|rate| rate as usize / LEAST_MACROBLOCK_RATE).fold(MAX_MACROBLOCKS, usize::min);
        let is_possible = |size: &Size| {
            self.interval(*size).is_some()
                && size.macroblocks() <= MAX_MACROBLOCKS
                && (self.coding() == Coding::H264 || h263::encodable(*size).is_some())
        };
        let mut choices: Vec<_> = self.terms.sizes.iter().copied().filter(is_possible).collect();
        match &self.decoding {
            _ if !choices.is_empty() => {}
            Decoding::H263(_) => choices.extend(h263::STANDARD_SIZES.into_iter().filter(is_possible)),
            Decoding::H264(capability) => {
                let most = capability.fluent_macroblocks().min(affordable).max(Size::QCIF.macroblocks());
                let sizes = (1..=most).rev().map(|macroblocks| source.shrunk_to(macroblocks));
                choices.extend(sizes.filter(is_possible).take(1));
            }
        }
        let rank = |size: &Size| {
            let (is_dear, is_turned) = (size.macroblocks() > affordable, size.misfit(source) > 1.5);
            let loses_detail = !is_dear && size.area() < source.area();
            (
                is_dear,
                is_turned,
                loses_detail,
                if loses_detail { usize::MAX - size.area() } else { size.area() },
            )
        };
        choices.into_iter().min_by_key(rank).unwrap_or(Size::QCIF)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_rates_keep_to_what_was_agreed() {
        let (vga, hd) = (Size::new(640, 480), Size::new(1280, 720));
        for (name, parameters, kilobits, source, size, interval_ms) in [
            ("H263", "", None, Size::CIF, Size::QCIF, 33),
            ("H263", "QCIF=2 CIF=3 MaxBR=4520", None, vga, Size::CIF, 100),
            ("H263-1998", "CIF=1", None, Size::QCIF, Size::QCIF, 33),
            ("H263-1998", "CIF=1", Some(64), Size::CIF, Size::QCIF, 33),
            ("H263-2000", "profile=0;level=10", None, Size::CIF, Size::QCIF, 66),
            ("H263-2000", "profile=3; level=45", None, Size::new(128, 96), Size::new(128, 96), 66),
            ("H263-2000", "profile=0;level=20", None, hd, Size::CIF, 66),
            ("H264", "", None, Size::CIF, Size::QCIF, 66),
            ("H264", "profile-level-id=42e00c", None, Size::QCIF, Size::QCIF, 33),
            ("H264", "profile-level-id=42e00c", None, vga, Size::new(352, 264), 62),
            ("H264", "profile-level-id=42e00c;max-fs=1200;max-mbps=36000", None, vga, vga, 33),
            ("H264", "profile-level-id=42e01f", None, hd, hd, 33),
            ("H264", "profile-level-id=42e01f", Some(128), hd, Size::new(528, 296), 33),
        ] {
            let mut format = Format::read(name, parameters).unwrap();
            format.terms.bandwidth = kilobits.map(|kilobits: u32| 1000 * kilobits);
            let found = (format.size_for(source), format.encoding_interval(size).as_millis());
            assert_eq!(found, (size, interval_ms), "{name} {parameters}");
        }
    }

    #[test]
    fn a_listed_size_is_chosen_by_its_shape() {
        let mut format = Format::read("H264", "profile-level-id=42e01e").unwrap();
        format.terms.sizes = vec![Size::new(480, 640), Size::new(640, 480), Size::new(1920, 1080)];
        assert_eq!([Size::CIF, Size::new(240, 320)].map(|size| format.size_for(size).width), [640, 480]);
    }
}
