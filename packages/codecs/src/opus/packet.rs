//! The frames of an Opus packet (RFC 6716 3). Each is kept as a packet of its own, which can be decoded or
//! packed again.

use crate::{Frame, Frames};

const MAX_FRAME_BYTES: usize = 1275;
const MAX_FRAMES: usize = 48;
/// 120 ms.
const MAX_UNITS: u32 = 5760;
const CODE: u8 = 3;
const VARIABLE: u8 = 0x80;
const PADDED: u8 = 0x40;

/// The length of each frame, from the table of contents (3.1).
fn units(contents: u8) -> u32 {
    match usize::from(contents >> 3) {
        silk @ ..12 => [480, 960, 1920, 2880][silk % 4],
        hybrid @ ..16 => [480, 960][hybrid % 2],
        celt => [120, 240, 480, 960][celt % 4],
    }
}

/// 3.2.1.
fn read_length(rest: &mut &[u8]) -> Option<usize> {
    let first = usize::from(*rest.split_off_first()?);
    Some(if first < 252 { first } else { first + 4 * usize::from(*rest.split_off_first()?) })
}

fn drop_padding(rest: &mut &[u8]) -> Option<()> {
    loop {
        let length = *rest.split_off_first()?;
        *rest = &rest[..rest.len().checked_sub(length.min(254).into())?];
        if length < 255 {
            return Some(());
        }
    }
}

pub(super) fn split(mut rest: &[u8], frames: &mut Frames) -> Option<()> {
    let contents = *rest.split_off_first()?;
    let layout = match contents & CODE {
        0 => 1,
        1 => 2,
        2 => VARIABLE | 2,
        _ => *rest.split_off_first()?,
    };
    let (count, mut lengths) = (usize::from(layout & 0x3F), [0; MAX_FRAMES]);
    let lengths = lengths.get_mut(..count).filter(|_| count as u32 * units(contents) <= MAX_UNITS)?;
    let (last, others) = lengths.split_last_mut()?;
    if layout & PADDED != 0 {
        drop_padding(&mut rest)?;
    }
    for length in others.iter_mut() {
        *length = if layout & VARIABLE != 0 { read_length(&mut rest)? } else { rest.len() / count };
    }
    *last = rest.len().checked_sub(others.iter().sum())?;
    if (layout & VARIABLE == 0 && !rest.len().is_multiple_of(count)) || *last > MAX_FRAME_BYTES {
        return None;
    }
    let mut single = [contents & !CODE; 1 + MAX_FRAME_BYTES];
    for &length in &*lengths {
        single[1..=length].copy_from_slice(rest.split_off(..length)?);
        frames.push(Frame::speech(0, units(contents), &single[..=length]));
    }
    Some(())
}

pub(super) fn join(frames: &Frames, payload: &mut Vec<u8>) {
    let bodies = || frames.iter().filter_map(|frame| frame.data.split_first());
    let Some((&contents, _)) = bodies().next() else { return };
    match bodies().count() {
        1 => payload.push(contents),
        count => {
            payload.extend([contents | CODE, VARIABLE | count as u8]);
            for length in bodies().take(count - 1).map(|(_, body)| body.len()) {
                match length.checked_sub(252) {
                    Some(more) => payload.extend([252 + (more % 4) as u8, (more / 4) as u8]),
                    None => payload.push(length as u8),
                }
            }
        }
    }
    bodies().for_each(|(_, body)| payload.extend_from_slice(body));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bodies(packet: &[u8]) -> Option<Vec<Vec<u8>>> {
        let mut frames = Frames::default();
        split(packet, &mut frames)?;
        Some(frames.iter().map(|frame| frame.data[1..].to_vec()).collect())
    }

    #[test]
    fn each_layout_gives_its_frames() {
        let expected = |frames: &[&[u8]]| Some(frames.iter().map(|frame| frame.to_vec()).collect());
        assert_eq!(bodies(&[0x48, 1, 2]), expected(&[&[1, 2]]));
        assert_eq!(bodies(&[0x49, 1, 2]), expected(&[&[1], &[2]]));
        assert_eq!(bodies(&[0x4A, 1, 7, 8, 9]), expected(&[&[7], &[8, 9]]));
        assert_eq!(bodies(&[0x4B, 0xC3, 2, 0, 1, 7, 8, 0, 0]), expected(&[&[], &[7], &[8]]));
        for bad in [&[][..], &[0x49, 1], &[0x4A, 5, 1], &[0x4B, 0], &[0x4B, 7], &[0x4B, 0x41, 9, 1]] {
            assert_eq!(bodies(bad), None, "{bad:?}");
        }
    }

    #[test]
    fn long_frames_survive_being_joined() {
        let (mut frames, mut packet) = (Frames::default(), Vec::new());
        let lengths = [251, 252, 700, 0];
        lengths.iter().for_each(|length| frames.push(Frame::speech(0, 960, &vec![0x48; 1 + length])));
        join(&frames, &mut packet);
        assert_eq!(bodies(&packet).unwrap().iter().map(Vec::len).collect::<Vec<_>>(), lengths);
    }
}
