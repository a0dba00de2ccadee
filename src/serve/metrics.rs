//! The gateway's figures in the Prometheus text format.

use std::fmt::{Display, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use mrfp_engine::{Counter, Fault, Totals};
use mrfp_gateway::{Ended, Status};
use mrfp_speech::hook::Figures;

use super::{Appliance, monitor};

#[derive(Default)]
struct Page(String);

impl Page {
    /// Each sample is its labels, in braces, and its value. A name that ends in `_total` is a counter.
    fn family<V: Display>(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, V)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(self.0, "# HELP mrfp_{name} {help}\n# TYPE mrfp_{name} {kind}");
        samples.into_iter().for_each(|(labels, value)| _ = writeln!(self.0, "mrfp_{name}{labels} {value}"));
    }
}

pub(super) fn render(appliance: &Appliance) -> String {
    let (status, mut page) = (&*appliance.status, Page::default());
    let sum = |counter: fn(&Totals) -> &Counter| monitor::total(status, counter);
    for (name, help, value) in [
        ("contexts", "Contexts in use.", status.contexts.get()),
        ("context_limit", "The most contexts that there may be.", status.context_limit.get()),
        ("terminations", "Terminations in use.", status.terminations.get()),
        ("idle_port_pairs", "Pairs of RTP and RTCP ports not in use.", status.idle_port_pairs.get()),
        ("registered", "1 while registered with a controller.", status.registered.get()),
        ("locked", "1 while new calls are refused on the operator's order.", status.locked.get()),
        ("congested", "1 while new calls are refused because of the load.", status.congested.get()),
        (
            "video_congested",
            "1 while new video streams are refused because of the load.",
            status.video_congested.get(),
        ),
        ("standby", "1 while it waits for the order to take over.", status.standby.get()),
        ("restored_contexts", "Contexts taken on from an earlier process.", status.restored_contexts.get()),
        ("contexts_failed_total", "Contexts that a fault has ended.", status.failed_contexts.get()),
        ("port_floods_total", "Times that a port was found to be flooded.", sum(|totals| &totals.floods)),
        ("real_time", "1 if the media threads have real-time priority.", status.is_real_time.into()),
        ("terminations_ended_total", "Terminations that have ended.", status.ended.terminations.get()),
        (
            "ended_packets_received_total",
            "RTP packets that those received.",
            status.ended.packets_received.get(),
        ),
        ("ended_packets_lost_total", "RTP packets that never reached them.", status.ended.packets_lost.get()),
        ("call_records_lost_total", "Call records that could not be written.", appliance.lost_records()),
        ("h248_requests_total", "Transactions answered.", status.requests.get()),
        ("h248_failed_requests_total", "Transactions answered with an error.", status.failed_requests.get()),
        (
            "h248_repeated_requests_total",
            "Copies of transactions that had come before.",
            status.repeated_requests.get(),
        ),
        (
            "h248_malformed_messages_total",
            "Messages that could not be decoded.",
            status.malformed_messages.get(),
        ),
        (
            "h248_foreign_messages_total",
            "Messages from hosts that are not controllers.",
            status.foreign_messages.get(),
        ),
        ("h248_dropped_notices_total", "Notifications that were given up.", status.dropped_notices.get()),
        ("rtp_received_total", "RTP packets accepted.", sum(|totals| &totals.received)),
        ("rtp_sent_total", "RTP packets sent.", sum(|totals| &totals.sent)),
        (
            "pictures_decoded_total",
            "Pictures from far ends that were decoded.",
            sum(|totals| &totals.decoded_pictures),
        ),
        ("pictures_encoded_total", "Pictures encoded.", sum(|totals| &totals.encoded_pictures)),
        (
            "key_frame_requests_total",
            "Times that a far end was asked for a key frame.",
            sum(|totals| &totals.key_requests),
        ),
    ] {
        page.family(name, help, [(String::new(), value)]);
    }
    let faults =
        Fault::ALL.map(|fault| (fault.name(), monitor::total(status, |totals| totals.dropped(fault))));
    let dropped = faults.into_iter().chain([("unsent", sum(|totals| &totals.unsent))]);
    page.family(
        "rtp_dropped_total",
        "RTP and RTCP datagrams dropped.",
        dropped.map(|(reason, count)| (format!("{{reason=\"{reason}\"}}"), count)),
    );
    for (name, help, workers) in [
        ("worker_busy_seconds_total", "Time that each media thread has spent working.", &status.workers),
        (
            "video_worker_busy_seconds_total",
            "Time that each video thread has spent working.",
            &status.video_workers,
        ),
    ] {
        let busy = workers.iter().enumerate().map(|(number, worker)| {
            (format!("{{worker=\"{number}\"}}"), worker.busy_nanos.get() as f64 / 1e9)
        });
        page.family(name, help, busy);
    }
    let alarms = appliance
        .all_alarms()
        .into_iter()
        .map(|each| (format!("{{name=\"{}\"}}", each.name), u8::from(each.is_raised)));
    page.family("alarm", "1 while an alarm is raised.", alarms);
    let version = format!("{{version=\"{}\"}}", env!("CARGO_PKG_VERSION"));
    page.family("build_info", "Always 1, with the version as its label.", [(version, 1)]);
    page.family(
        "uptime_seconds",
        "Time since the start.",
        [(String::new(), appliance.started.elapsed().as_secs())],
    );
    render_scores(&status.ended, &mut page);
    render_speech(status, &mut page);
    page.0
}

fn render_scores(ended: &Ended, Page(text): &mut Page) {
    let _ = writeln!(
        text,
        "# HELP mrfp_mos The estimated MOS of each audio stream that has ended.\n# TYPE mrfp_mos histogram"
    );
    let counts = ended.scored.each_ref().map(Counter::get);
    for (bound, count) in Ended::MOS_BOUNDS.iter().zip(counts) {
        let _ =
            writeln!(text, "mrfp_mos_bucket{{le=\"{}\"}} {count}", bound.to_string().replace("inf", "+Inf"));
    }
    let (sum, count) = (ended.mos_hundredths.get() as f64 / 100.0, counts[counts.len() - 1]);
    let _ = writeln!(text, "mrfp_mos_sum {sum}\nmrfp_mos_count {count}");
}

fn render_speech(status: &Status, page: &mut Page) {
    let mut family = |name: &str, help: &str, unit: f64, figure: fn(&Figures) -> &AtomicU64| {
        let hooks = [("tts", &status.tts), ("asr", &status.asr)].into_iter();
        page.family(
            name,
            help,
            hooks.filter_map(|(hook, figures)| {
                Some((format!("{{hook=\"{hook}\"}}"), figure(figures.as_ref()?).load(Relaxed) as f64 / unit))
            }),
        );
    };
    family("speech_requests_total", "Sentences and utterances put to an engine.", 1.0, |it| &it.requests);
    family("speech_failures_total", "Those that failed.", 1.0, |it| &it.failures);
    family("speech_time_outs_total", "Those that failed by taking too long.", 1.0, |it| &it.time_outs);
    family("speech_starts_total", "Times that a hook's command was started.", 1.0, |it| &it.starts);
    family("speech_busy_seconds_total", "Time spent waiting for an engine.", 1e6, |it| &it.busy_micros);
    family("speech_waiting", "Requests that wait their turn.", 1.0, |it| &it.waiting);
}
