//! Termination ids and their wildcards (A.1).
//!
//! Four octets that begin with the bits 001 are `rtp/` and the number in the other 29. Any other id is named
//! by
//! its bits, one level for each octet, as in `11111111/00000001`. A wildcard takes the place of the bits that
//! it covers.

use compact_str::{CompactString, format_compact};
use rasn::prelude::*;

use super::wire::{Converted, Octets, Wire, each};
use crate::{Name, TerminationId};

const ROOT: [u8; 8] = [0xFF; 8];
const EPHEMERAL: u32 = 0b001 << NUMBER_BITS;
const NUMBER_BITS: u8 = 29;

const ALL: u8 = 0x80;
const ALL_LEVELS_BELOW: u8 = 0x40;
const POSITION: u8 = 0x3F;

syntax! {
    struct Termination { wildcards: Vec<Octets>, id: Octets }
}

fn symbol(wildcard: u8) -> char {
    if wildcard & ALL == 0 { '$' } else { '*' }
}

fn levels(id: &[u8], wildcards: &[u8]) -> CompactString {
    let mut name = Vec::with_capacity(9 * id.len());
    for (index, octet) in id.iter().enumerate() {
        let lowest = 8 * (id.len() - 1 - index);
        // The number of this octet's bits that a wildcard covers.
        let covered = |wildcard: u8| match (usize::from(wildcard & POSITION) + 1).saturating_sub(lowest) {
            9.. if wildcard & ALL_LEVELS_BELOW == 0 => 0,
            bits => bits.min(8),
        };
        let widest = wildcards
            .iter()
            .map(|&wildcard| (covered(wildcard), wildcard))
            .max()
            .filter(|(bits, _)| *bits > 0);
        let digits = [7, 6, 5, 4, 3, 2, 1, 0].map(|bit| b'0' + (octet >> bit & 1));
        name.extend_from_slice(&digits[..8 - widest.map_or(0, |(bits, _)| bits)]);
        name.extend(widest.map(|(_, wildcard)| symbol(wildcard) as u8));
        name.push(b'/');
    }
    name.pop();
    String::from_utf8(name).unwrap_or_default().into()
}

fn from_levels(name: &str) -> Option<Termination> {
    let count = name.split('/').count();
    let (mut id, mut wildcards) = (Octets::default(), Vec::<u8>::new());
    // How many of the last wildcards make one run that reaches the present level.
    let mut run = 0;
    for (index, level) in name.split('/').enumerate().take(8) {
        let bits = level.strip_suffix(['$', '*']).unwrap_or(level);
        if !bits.bytes().all(|bit| matches!(bit, b'0' | b'1'))
            || (bits.len() < level.len()) != (bits.len() < 8)
            || bits.len() > 8
        {
            return None;
        }
        id.0.push(
            bits.bytes().zip((0..8_u8).rev()).fold(0_u8, |octet, (bit, place)| octet | (bit - b'0') << place),
        );
        if bits.len() == 8 {
            run = 0;
            continue;
        }
        let wildcard =
            if level.ends_with('*') { ALL } else { 0 } | (8 * (count.min(8) - index) - 1 - bits.len()) as u8;
        let continues = bits.is_empty() && wildcards.last().is_some_and(|last| last & ALL == wildcard & ALL);
        run = if continues { run + 1 } else { 1 };
        wildcards.push(wildcard);
    }
    if run > 0 {
        wildcards.truncate(wildcards.len() + 1 - run);
        *wildcards.last_mut()? |= ALL_LEVELS_BELOW;
    }
    (count <= 8).then(|| Termination {
        wildcards: wildcards.into_iter().map(|each| Octets::of([each])).collect(),
        id,
    })
}

impl Wire for Termination {
    type Model = TerminationId;

    fn read(self) -> Converted<TerminationId> {
        let id = &self.id.0[..];
        if !(1..=8).contains(&id.len()) || self.wildcards.len() > 64 {
            return Err(format!("a termination id has 1 to 8 octets, not {}", id.len()));
        }
        let wildcards = each(&self.wildcards, |each| each.fixed("a wildcard").map(|[octet]| octet))?;
        let number = id.try_into().ok().map(u32::from_be_bytes).filter(|number| number >> NUMBER_BITS == 1);
        let name = match (&wildcards[..], number) {
            ([], _) if id == ROOT => "ROOT".into(),
            ([], Some(number)) => format_compact!("rtp/{}", number - EPHEMERAL),
            (&[one], Some(_)) if one & POSITION == NUMBER_BITS - 1 => format_compact!("rtp/{}", symbol(one)),
            (&[one], _)
                if matches!(id.len(), 1 | 4)
                    && usize::from(one & POSITION) + 1 >= 8 * id.len()
                    && one & ALL_LEVELS_BELOW != 0 =>
            {
                format_compact!("{}", symbol(one))
            }
            _ => levels(id, &wildcards),
        };
        Ok(Name::from_compact(name).into())
    }

    fn write(id: &TerminationId) -> Converted<Self> {
        let four = |wildcard: Option<u8>, id: u32| Self {
            wildcards: wildcard.into_iter().map(|each| Octets::of([each | ALL_LEVELS_BELOW])).collect(),
            id: Octets::of(id.to_be_bytes()),
        };
        let name = id.as_str();
        let written = match name.split_once('/').filter(|(first, _)| first.eq_ignore_ascii_case("rtp")) {
            _ if id.is_root() => Some(Self { wildcards: Vec::new(), id: Octets::of(ROOT) }),
            _ if name == "$" => Some(four(Some(31), 0)),
            _ if name == "*" => Some(four(Some(ALL | 31), 0)),
            Some((_, "$")) => Some(four(Some(NUMBER_BITS - 1), EPHEMERAL)),
            Some((_, "*")) => Some(four(Some(ALL | (NUMBER_BITS - 1)), EPHEMERAL)),
            Some((_, number)) => number
                .parse::<u32>()
                .ok()
                .filter(|&number| number < EPHEMERAL)
                .map(|number| four(None, EPHEMERAL + number)),
            None => from_levels(name),
        };
        written.ok_or_else(|| format!("the termination id {id} has no binary form"))
    }
}

impl TerminationId {
    /// For a name made of bits, with CHOOSE in it: the termination that has this number in the open bits.
    pub(crate) fn with_number_in_bits(&self, number: u32) -> Option<Self> {
        let mut termination = from_levels(self.as_str()).filter(|_| self.as_str().contains('/'))?;
        let mut rest = u64::from(number);
        for (octet, level) in
            termination.id.0.iter_mut().zip(self.as_str().split('/').collect::<Vec<_>>()).rev()
        {
            let open = level.strip_suffix('$').map_or(0, |bits| 8 - bits.len());
            *octet |= (rest & ((1_u64 << open) - 1)) as u8;
            rest >>= open;
        }
        termination.wildcards.clear();
        termination.read().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_and_wildcards_have_these_octets() {
        for (name, wildcards, id) in [
            ("ROOT", &[][..], &[0xFF; 8][..]),
            ("rtp/258", &[], &[0x20, 0, 1, 2]),
            ("$", &[0x5F], &[0; 4]),
            ("*", &[0xDF], &[0; 4]),
            ("rtp/$", &[0x5C], &[0x20, 0, 0, 0]),
            ("$/$/$", &[0x57], &[0; 3]),
            ("*/*/*/*/*/*/*/*", &[0xFF], &[0; 8]),
            ("00000001/00011110/*", &[0xC7], &[1, 30, 0]),
            ("00000001/$/00000010", &[0x0F], &[1, 0, 2]),
            ("*/0101$/$", &[0x97, 0x4B], &[0, 0x50, 0]),
        ] {
            let written = Termination::write(&name.into()).unwrap();
            assert_eq!(
                (&written.wildcards.iter().map(|each| each.0[0]).collect::<Vec<_>>()[..], &written.id.0[..]),
                (wildcards, id)
            );
            assert_eq!(written.read().unwrap().as_str(), name);
        }
        for name in ["ip/1", "rtp/536870912", "0101", "00000000$", &["00000000"; 9].join("/")] {
            assert!(Termination::write(&name.into()).is_err(), "{name}");
        }
    }

    #[test]
    fn a_chosen_id_keeps_the_length_and_the_fixed_bits() {
        let chosen = |name: &str| TerminationId::from(name).with_number(0x1234).to_string();
        assert_eq!(chosen("$/$/$"), "00000000/00010010/00110100");
        assert_eq!(chosen("$/1111$"), "00100011/11110100");
        assert_eq!(chosen("ip/$/core/$"), "ip/0/core/4660");
    }
}
