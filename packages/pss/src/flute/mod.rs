//! MBMS download (14): files that go round to a group by FLUTE, with Raptor's repair symbols.

mod repair;

use std::io::{self, Cursor};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant, SystemTime};

use flute::core::{Oti, UDPEndpoint};
use flute::sender::{
    CarouselRepeatMode, Config, CreateFromStream, FdtXmlProfile, Profile, Sender, TOIMaxLength,
    TransferConfig,
};
pub(crate) use repair::Query;
use socket2::SockRef;

use crate::catalogue::Download;
use crate::item::{in_path, type_of};
use crate::refusal::{Outcome, Refusal};
use crate::{Pss, aside, lock};

/// With all headers it fits in 1,400 bytes.
const SYMBOL_BYTES: usize = 1280;
const MAX_BLOCK_SYMBOLS: usize = 1024;
const ALIGNMENT: usize = 4;
/// Raptor needs four symbols in a block.
const MIN_BLOCK_SYMBOLS: usize = 4;
const IP_AND_UDP_BYTES: usize = 28;
/// Between the rounds of a file.
const REST: Duration = Duration::from_secs(1);
/// A sender that has fallen behind catches up by no more.
const MAX_BURST: Duration = Duration::from_millis(10);

struct File {
    uri: String,
    /// In base64.
    md5: String,
    bytes: Arc<[u8]>,
}

impl File {
    /// `None` if it is too small for Raptor, and is sent as it is. The sender shrinks symbols in the same way.
    fn symbol_bytes(&self) -> Option<usize> {
        let (length, is_small) =
            (self.bytes.len(), self.bytes.len().div_ceil(SYMBOL_BYTES) < MIN_BLOCK_SYMBOLS);
        Some(if is_small { length / MIN_BLOCK_SYMBOLS / ALIGNMENT * ALIGNMENT } else { SYMBOL_BYTES })
            .filter(|it| *it > 0)
    }
}

pub(crate) struct Carousel {
    files: Vec<File>,
    sender: Mutex<Sender>,
}

fn failed(error: impl std::fmt::Debug) -> Refusal {
    Refusal::new(500, format_args!("FLUTE has failed: {error:?}"))
}

impl Carousel {
    /// This blocks.
    fn load(download: &Download, folder: &Path, base: &str) -> Outcome<Self> {
        let plain = Oti::new_no_code(SYMBOL_BYTES as u16, MAX_BLOCK_SYMBOLS as u16);
        let most_repairs = if download.redundancy == 0 { 0 } else { MAX_BLOCK_SYMBOLS as u16 };
        let mut raptor =
            Oti::new_raptor(SYMBOL_BYTES as u16, MAX_BLOCK_SYMBOLS as u16, most_repairs, 1, ALIGNMENT as u8)
                .map_err(failed)?;
        raptor.parity_symbols_percentage = Some(download.redundancy.into());
        let (profile, toi_max_length, fdt_xml_profile) =
            (Profile::RFC3926, TOIMaxLength::ToiMax16, FdtXmlProfile::Ts26346L6);
        let config = Config { profile, toi_max_length, fdt_xml_profile, ..Config::default() };
        let group = UDPEndpoint::new(None, download.broadcast.ip().to_string(), download.broadcast.port());
        let (mut sender, mut files) = (Sender::new(group, download.tsi.into(), &plain, &config), Vec::new());
        for name in &download.files {
            let content_location: rtsp_types::Url =
                format!("{base}/{}", in_path(name)).parse().map_err(failed)?;
            let bytes: Arc<[u8]> = std::fs::read(folder.join(name))?.into();
            let mut file = File { uri: content_location.to_string(), md5: String::new(), bytes };
            let (oti, carousel_mode) = (
                file.symbol_bytes().map(|_| raptor.clone()),
                Some(CarouselRepeatMode::DelayBetweenTransfers(REST)),
            );
            let config = TransferConfig { oti, carousel_mode, ..TransferConfig::default() };
            let (stream, content_type) =
                (Box::new(Cursor::new(Arc::clone(&file.bytes))), type_of(name).into());
            let object =
                CreateFromStream { stream, content_type, content_location, compute_md5: true, config }
                    .create()
                    .map_err(failed)?;
            file.md5 = object.md5.clone().unwrap_or_default();
            sender.add_object(0, object).map_err(failed)?;
            files.push(file);
        }
        sender.publish(SystemTime::now()).map_err(failed)?;
        Ok(Self { files, sender: Mutex::new(sender) })
    }

    /// Its File Delivery Table. This blocks.
    pub(crate) fn table(&self) -> Outcome<Vec<u8>> {
        lock(&self.sender).fdt_xml_data(SystemTime::now()).map_err(failed)
    }
}

fn socket_to(group: SocketAddr, own: IpAddr, ttl: u8) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind((own, 0))?;
    match own {
        IpAddr::V4(own) => {
            SockRef::from(&socket).set_multicast_if_v4(&own).and(socket.set_multicast_ttl_v4(ttl.into()))?
        }
        IpAddr::V6(_) => SockRef::from(&socket).set_multicast_hops_v6(ttl.into())?,
    }
    socket.connect(group).map(|()| socket)
}

/// Sends for as long as anyone else has the carousel.
fn turn(carousel: &Weak<Carousel>, socket: &UdpSocket, kbps: u32) -> io::Result<()> {
    let mut due = Instant::now();
    while let Some(packet) = carousel.upgrade().map(|it| lock(&it.sender).read(SystemTime::now())) {
        let sent = packet.map(|packet| socket.send(&packet)).transpose()?;
        let pause = sent
            .map_or(MAX_BURST, |bytes| Duration::from_millis(8 * (bytes + IP_AND_UDP_BYTES) as u64) / kbps);
        due = due.max(Instant::now() - MAX_BURST) + pause;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
    }
    Ok(())
}

impl Pss {
    /// Until that fails. Coding a block takes too long for the thread of the sessions.
    pub(crate) async fn send_files(&self, download: &Download) -> Outcome {
        let off_air = |error: io::Error| Refusal::new(503, format_args!("it cannot be sent: {error}"));
        let socket =
            socket_to(download.broadcast, self.agent.address().ip(), download.ttl).map_err(off_air)?;
        let (own, folder, base) =
            (download.clone(), self.settings.content.clone(), format!("{}/files", self.web_url()));
        let carousel = Arc::new(aside(move || Carousel::load(&own, &folder, &base)).await?);
        let (weak, kbps, (tell, ended)) =
            (Arc::downgrade(&carousel), download.kbps, tokio::sync::oneshot::channel());
        let _on_air = self.air.carousels.post(&download.id, carousel);
        std::thread::Builder::new()
            .name("flute".into())
            .spawn(move || tell.send(turn(&weak, &socket, kbps)))?;
        ended.await.map_err(failed)?.map_err(off_air)
    }
}
