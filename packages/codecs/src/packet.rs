//! Reading an RTP packet (RFC 3550 5.1). The `rtp` crate's reader allocates for CSRC lists and extensions.

#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Packet<'a> {
    pub marker: bool,
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    pub payload: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn read(datagram: &'a [u8]) -> Option<Self> {
        let (&[flags, kind, s0, s1, t0, t1, t2, t3, c0, c1, c2, c3], rest) = datagram.split_first_chunk()?;
        let mut payload = rest.get(4 * usize::from(flags & 15)..).filter(|_| flags >> 6 == 2)?;
        if flags & 0x10 != 0 {
            let (&[_, _, high, low], extension) = payload.split_first_chunk()?;
            payload = extension.get(4 * usize::from(u16::from_be_bytes([high, low]))..)?;
        }
        if flags & 0x20 != 0 {
            payload = &payload[..payload.len().checked_sub(usize::from(*payload.last()?))?];
        }
        Some(Self {
            marker: kind & 0x80 != 0,
            payload_type: kind & 0x7F,
            sequence: u16::from_be_bytes([s0, s1]),
            timestamp: u32::from_be_bytes([t0, t1, t2, t3]),
            ssrc: u32::from_be_bytes([c0, c1, c2, c3]),
            payload,
        })
    }

    pub fn with_payload(self, payload: &[u8]) -> Packet<'_> {
        Packet { payload, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sources_extensions_and_padding_are_stripped() {
        let datagram =
            [&[0xB1, 0x88, 0, 7][..], &[0; 8], b"csrc", &[0xBE, 0xDE, 0, 1], b"extn", b"sound", &[0, 0, 3]]
                .concat();
        let packet = Packet::read(&datagram).unwrap();
        assert_eq!(
            (packet.marker, packet.payload_type, packet.sequence, packet.payload),
            (true, 8, 7, &b"sound"[..])
        );
        assert!((0..=25).all(|length| Packet::read(&datagram[..length]).is_none()));
    }
}
