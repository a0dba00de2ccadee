//! Times AMR beside Debian's opencore-amr and vo-amrwbenc, on the same speech and in the same run.
//!
//! `cargo bench -p mrfp-amr [-- NARROW.wav WIDE.wav]`, with 16-bit speech at 8 and 16 kHz.
#![allow(unsafe_code, reason = "the peers are C libraries")]

use std::error::Error;
use std::ffi::{c_int, c_void};
use std::hint::black_box;
use std::time::Duration;

use libloading::Library;
use mrfp_amr::{Band, Decoder, Encoder};
use rustix::time::{ClockId, clock_gettime};

const ROUNDS: usize = 5;
/// In one round.
const FRAMES: usize = 1000;
const CHANNELS: usize = 200;

type Outcome<T> = Result<T, Box<dyn Error>>;
/// A frame with its header, as in a file.
type Stored = [u8; 64];

trait Channel {
    fn encode(&mut self, pcm: &[i16], mode: u8, stored: &mut Stored);
    fn decode(&mut self, stored: &Stored, pcm: &mut Vec<i16>);
}

struct Ours(Band, Encoder, Decoder);

impl Channel for Ours {
    fn encode(&mut self, pcm: &[i16], mode: u8, stored: &mut Stored) {
        let frame = self.1.encode(pcm, mode).expect("a whole frame");
        stored[0] = frame.frame_type() << 3 | 4;
        stored[1..=frame.data().len()].copy_from_slice(frame.data());
    }

    fn decode(&mut self, stored: &Stored, pcm: &mut Vec<i16>) {
        let frame_type = stored[0] >> 3;
        pcm.clear();
        self.2.decode(frame_type, &stored[1..=self.0.frame_bits()[usize::from(frame_type)].div_ceil(8)], pcm);
    }
}

/// Both bands' libraries have functions of the same shapes.
#[derive(Clone, Copy)]
struct Peer {
    new_encoder: unsafe extern "C" fn(c_int) -> *mut c_void,
    new_decoder: unsafe extern "C" fn() -> *mut c_void,
    encode: unsafe extern "C" fn(*mut c_void, c_int, *const i16, *mut u8, c_int) -> c_int,
    decode: unsafe extern "C" fn(*mut c_void, *const u8, *mut i16, c_int),
}

fn function<F: Copy>(library: &str, name: &str) -> Outcome<F> {
    // SAFETY: the libraries run nothing when they are loaded, stay loaded, and have the types in `Peer`.
    Ok(unsafe {
        *Box::leak(Box::new(Library::new(format!("lib{library}.so.0"))?)).get::<F>(name.as_bytes())?
    })
}

impl Peer {
    fn load(band: Band) -> Outcome<Self> {
        let (encoder, decoder, names) = match band {
            Band::Narrow => (
                "opencore-amrnb",
                "opencore-amrnb",
                [
                    "Encoder_Interface_init",
                    "Decoder_Interface_init",
                    "Encoder_Interface_Encode",
                    "Decoder_Interface_Decode",
                ],
            ),
            Band::Wide => {
                ("vo-amrwbenc", "opencore-amrwb", ["E_IF_init", "D_IF_init", "E_IF_encode", "D_IF_decode"])
            }
        };
        Ok(Self {
            new_encoder: function(encoder, names[0])?,
            new_decoder: function(decoder, names[1])?,
            encode: function(encoder, names[2])?,
            decode: function(decoder, names[3])?,
        })
    }

    fn channel(self) -> Theirs {
        // SAFETY: both only allocate. The argument turns DTX off, or is ignored.
        unsafe { Theirs(self, (self.new_encoder)(0), (self.new_decoder)()) }
    }
}

struct Theirs(Peer, *mut c_void, *mut c_void);

impl Channel for Theirs {
    fn encode(&mut self, pcm: &[i16], mode: u8, stored: &mut Stored) {
        // The narrowband encoder writes to its input.
        let mut copy = [0; 320];
        copy[..pcm.len()].copy_from_slice(pcm);
        // SAFETY: the state is the library's own, and both buffers hold a frame.
        unsafe { (self.0.encode)(self.1, mode.into(), copy.as_mut_ptr(), stored.as_mut_ptr(), 0) };
    }

    fn decode(&mut self, stored: &Stored, pcm: &mut Vec<i16>) {
        pcm.resize(320, 0);
        // SAFETY: likewise.
        unsafe { (self.0.decode)(self.2, stored.as_ptr(), pcm.as_mut_ptr(), 0) };
    }
}

fn cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// CPU microseconds to encode a frame and to decode one. The channels take turns, each at its own place in the speech.
fn time(channels: &mut [Box<dyn Channel>], speech: &[&[i16]], mode: u8, round: usize) -> [f64; 2] {
    let (mut stored, mut pcm, count) = (vec![[0; 64]; FRAMES], Vec::with_capacity(320), channels.len());
    let start = cpu_time();
    for (turn, stored) in stored.iter_mut().enumerate() {
        let place = (round * FRAMES + turn) / count + 7 * (turn % count);
        channels[turn % count].encode(speech[place % speech.len()], mode, stored);
    }
    let middle = cpu_time();
    for (turn, stored) in stored.iter().enumerate() {
        channels[turn % count].decode(stored, black_box(&mut pcm));
    }
    [middle - start, cpu_time() - middle].map(|time| time.as_secs_f64() * 1e6 / FRAMES as f64)
}

fn read(path: &str, band: Band) -> Outcome<Vec<i16>> {
    let mut reader = hound::WavReader::open(path).map_err(|error| format!("{path}: {error}"))?;
    let step = reader.spec().sample_rate as usize / 50 / band.samples();
    Ok(reader.samples::<i16>().step_by(step.max(1)).collect::<Result<_, _>>()?)
}

fn main() -> Outcome<()> {
    let paths: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let own = concat!(env!("CARGO_MANIFEST_DIR"), "/../../media-assets/samples/caller.wav");
    println!("| Mode | Peer | mrfp | Ratio | {CHANNELS} channels: peer | mrfp | Ratio | Portable | Ratio |");
    println!("{}|", "| --- ".repeat(9));
    for (index, band) in [Band::Narrow, Band::Wide].into_iter().enumerate() {
        let (peer, speech) = (Peer::load(band)?, read(paths.get(index).map_or(own, String::as_str), band)?);
        let speech: Vec<_> = speech.chunks_exact(band.samples()).collect();
        let theirs = |_| Box::new(peer.channel()) as Box<dyn Channel>;
        let ours =
            |_| Box::new(Ours(band, Encoder::new(band, false), Decoder::new(band))) as Box<dyn Channel>;
        for mode in 0..band.mode_count() {
            let portable =
                Box::new(Ours(band, Encoder::new(band, false).portable(), Decoder::new(band).portable()));
            let mut contenders = [
                vec![theirs(0)],
                vec![ours(0)],
                (0..CHANNELS).map(theirs).collect(),
                (0..CHANNELS).map(ours).collect(),
                vec![portable],
            ];
            // The fastest round of each is the one that the machine disturbed least.
            let mut best = [[f64::MAX; 2]; 5];
            for round in 0..ROUNDS {
                for (channels, best) in contenders.iter_mut().zip(&mut best) {
                    let [encode, decode] = time(channels, &speech, mode, round);
                    *best = [best[0].min(encode), best[1].min(decode)];
                }
            }
            let shown = best.map(|[encode, decode]| format!("{encode:.1} / {decode:.1}"));
            let ratio =
                |peer: usize, ours: usize| best[peer].iter().sum::<f64>() / best[ours].iter().sum::<f64>();
            println!(
                "| {} {:.2} | {} | {} | {:.1} | {} | {} | {:.1} | {} | {:.1} |",
                ["AMR", "AMR-WB"][index],
                band.frame_bits()[usize::from(mode)] as f64 / 20.0,
                shown[0],
                shown[1],
                ratio(0, 1),
                shown[2],
                shown[3],
                ratio(2, 3),
                shown[4],
                ratio(0, 4)
            );
        }
    }
    Ok(())
}
