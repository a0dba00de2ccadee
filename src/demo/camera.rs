//! The video of a phone: it films a nodding face on a wall of one colour, and decodes what it is sent.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::path::Path;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use mrfp_codecs::Packet;
use mrfp_codecs::video::{Decoder, Encoder, Format, Framer, Picture, Received, Size, to_ticks};

use super::{phone, say};

const PAYLOAD_TYPE: u8 = 96;
const INTERVAL: Duration = Duration::from_millis(67);

pub(super) struct Camera {
    socket: UdpSocket,
    received: Receiver<Vec<u8>>,
    /// The name and the parameters of its format.
    codec: (&'static str, &'static str),
    framer: Framer,
    decoder: Decoder,
    /// Of the picture that is arriving.
    payloads: Vec<Received>,
}

fn face(size: Size, wall: [u8; 3], seconds: f32) -> Picture {
    Picture::paint(size, |x, y| {
        let x = (x as f32 - size.width as f32 / 2.0) / size.height as f32;
        let y = y as f32 / size.height as f32 - 0.5 - 0.05 * (4.0 * seconds).sin();
        let is_eye = (x.abs() - 0.11).hypot(y + 0.08) < 0.035;
        let is_mouth = (0.17..0.2).contains(&x.hypot(y)) && y > 0.08;
        match x.hypot(y) {
            _ if is_eye || is_mouth => [30; 3],
            ..0.3 => [245, 215, 110],
            _ => wall,
        }
    })
}

impl Camera {
    pub(super) fn new(codec: (&'static str, &'static str)) -> Result<Self> {
        Self::at(super::network::ANYWHERE, codec)
    }

    pub(super) fn at(place: SocketAddr, codec: (&'static str, &'static str)) -> Result<Self> {
        let ((socket, received), framer) =
            (phone::open(place)?, Framer::new(&Format::read(codec.0, codec.1)?));
        Ok(Self { socket, received, codec, framer, decoder: Decoder::default(), payloads: Vec::new() })
    }

    /// What follows the port in its `m=` line.
    fn format(&self) -> String {
        let (name, parameters) = self.codec;
        format!(
            "RTP/AVP {PAYLOAD_TYPE}\na=rtpmap:{PAYLOAD_TYPE} {name}/90000\na=fmtp:{PAYLOAD_TYPE} {parameters}"
        )
    }

    /// To follow the SDP of a phone.
    pub(super) fn sdp(&self) -> Result<String> {
        Ok(format!("m=video {} {}\n", self.socket.local_addr()?.port(), self.format()).replace('\n', "\r\n"))
    }

    /// A Media descriptor that adds a stream for this camera.
    pub(super) fn media(&self) -> Result<String> {
        let (format, port) = (self.format(), self.socket.local_addr()?.port());
        Ok(format!(
            "Media {{ Stream = 2 {{ LocalControl {{ Mode = SendReceive }},
             Local {{ v=0\nc=IN IP4 $\nm=video $ {format}\n}},
             Remote {{ v=0\nc=IN IP4 127.0.0.1\nm=video {port} {format}\n}} }} }}"
        ))
    }

    /// Films until the MRFP closes its port.
    pub(super) fn start(&self, port: u16, size: Size, wall: [u8; 3]) -> Result<()> {
        self.socket.connect((Ipv4Addr::LOCALHOST, port))?;
        let (socket, format, start) =
            (self.socket.try_clone()?, Format::read(self.codec.0, self.codec.1)?, Instant::now());
        std::thread::spawn(move || -> std::io::Result<()> {
            let (mut encoder, mut sequence) = (Encoder::new(format.clone(), 15.0), 0_u16);
            for time in (0..).map(|index| INTERVAL * index) {
                std::thread::sleep(start + time - Instant::now());
                let coded = encoder.encode(&face(size, wall, time.as_secs_f32()), time);
                let payloads = coded.and_then(|coded| format.pack(&coded)).unwrap_or_default();
                for (payload, number) in payloads.iter().zip(1..) {
                    sequence = sequence.wrapping_add(1);
                    let head = [0x80, u8::from(number == payloads.len()) << 7 | PAYLOAD_TYPE];
                    socket.send(
                        &[
                            &head[..],
                            &sequence.to_be_bytes(),
                            &to_ticks(time).to_be_bytes(),
                            b"face",
                            payload,
                        ]
                        .concat(),
                    )?;
                }
            }
            Ok(())
        });
        Ok(())
    }

    fn show(&mut self) -> Result<Option<Picture>> {
        let Some(coded) = self.framer.unpack(std::mem::take(&mut self.payloads))? else { return Ok(None) };
        self.decoder.decode(&coded)?;
        Ok(self.decoder.picture().cloned())
    }

    /// Decodes the pictures that have arrived since the last call.
    pub(super) fn seen(&mut self) -> Result<Vec<Picture>> {
        let mut pictures = Vec::new();
        while let Ok(datagram) = self.received.try_recv() {
            let Some(packet) = Packet::read(&datagram).filter(|packet| packet.payload_type == PAYLOAD_TYPE)
            else {
                continue;
            };
            self.payloads.push(Received { payload: packet.payload.into(), follows_loss: false });
            if packet.marker {
                match self.show() {
                    Ok(picture) => pictures.extend(picture),
                    // One that has joined a broadcast can show nothing before a key frame.
                    Err(_) if self.decoder.picture().is_none() => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(pictures)
    }
}

pub(super) fn save(path: &Path, picture: &Picture) -> Result<()> {
    let Size { width, height } = picture.size();
    let write = || -> Result<()> {
        let mut encoder = png::Encoder::new(File::create(path)?, width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        let pixels: Vec<u8> =
            (0..width * height).flat_map(|index| picture.colour(index % width, index / width)).collect();
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        Ok(writer.finish()?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))?;
    say(format_args!("  saved {}", path.display()));
    Ok(())
}
