//! The capacity of one core, beside rtpengine, Janus and a bare relay. `benches/capacity/run` starts this.

mod bare;
mod contender;
mod janus;
mod peer;
mod rtpengine;

use std::fmt::Write;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mrfp_codecs::Clip;
use mrfp_library::clip_from_bytes;
use mrfp_load::{Bounds, Cpus, Figures, Format, Impairment, Plan, Prompt, Report, Scenario, Series, Trial};

use contender::{Contender, Kind};

const SPEECH: [&[u8]; 2] = [
    include_bytes!("../../media-assets/samples/caller.wav"),
    include_bytes!("../../media-assets/samples/callee.wav"),
];
const MOST: u32 = 20_000;
const OUTPUT: &str = "target/capacity";

#[derive(Default)]
struct Results {
    series: Vec<Series>,
    /// Rows of Markdown tables.
    capacities: String,
    details: String,
}

struct Bench {
    plan: Plan,
    prompt: PathBuf,
    results: Results,
}

fn figures(trial: &Trial) -> Result<&Figures> {
    trial.figures.as_ref().with_context(|| trial.faults.join("; "))
}

/// A sign shows a load that was not the server's limit.
fn held(series: &Series) -> String {
    let is_more = series.limited_by.is_some();
    format!("{}{}", series.held.unwrap_or(0), if is_more { "+" } else { "" })
}

fn write_prompt(path: &Path, speech: &Clip) -> Result<()> {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 8000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::create(path, spec)?;
    speech.pcm(8000).iter().try_for_each(|&sample| writer.write_sample(sample))?;
    Ok(writer.finalize()?)
}

impl Bench {
    fn detail(results: &mut Results, series: &Series, trial: &Trial) -> Result<()> {
        let Figures { cpu_us_per_packet, memory_kb, delay_ms, cpu_of_workers, .. } = figures(trial)?;
        let delay = delay_ms.context("nothing arrived")?;
        let workers: Vec<_> = cpu_of_workers.iter().map(|cpu| format!("{:.0}", 100.0 * cpu)).collect();
        Ok(writeln!(
            results.details,
            "| {} | {} | {}{} | {:.1} | {:.1} | {:.2} / {:.2} | {} |",
            series.scenario,
            series.server,
            trial.load,
            if trial.passed { "" } else { ", failed" },
            cpu_us_per_packet.unwrap_or(f64::NAN),
            memory_kb.unwrap_or(f64::NAN),
            delay.p50,
            delay.p99,
            workers.join(", "),
        )?)
    }

    /// Each server's highest load and half of it, then mrfp and each peer at the lower of their two.
    fn compare(&mut self, scenario: Scenario, peers: &[Kind], first: u32) -> Result<()> {
        let (plan, mut all) = (Plan { scenario, ..self.plan.clone() }, Vec::new());
        for &kind in [Kind::Mrfp].iter().chain(peers) {
            let mut contender = Contender::new(kind, &plan, &self.prompt);
            contender.search(first..=MOST)?;
            let half = contender.series().held.context("no load was held")?.div_ceil(2);
            let trial = contender.hold(half.next_multiple_of(scenario.step()))?;
            Self::detail(&mut self.results, &contender.series(), &trial)?;
            all.push(contender);
        }
        let ours = all[0].series();
        for peer in 1..all.len() {
            let theirs = all[peer].series();
            let [our_load, their_load] = [&ours, &theirs].map(|series| series.held.unwrap_or(0));
            let load = our_load.min(their_load);
            let mut cost = |index: usize| -> Result<f64> {
                let known =
                    all[index].series().trials.into_iter().find(|trial| trial.passed && trial.load == load);
                figures(&known.map_or_else(|| all[index].hold(load), Ok)?)?
                    .cpu_us_per_packet
                    .context("no packets")
            };
            let costs = [cost(peer)?, cost(0)?];
            let [our_core, their_core] = [&ours, &theirs].map(|series| series.per_core.unwrap_or(f64::NAN));
            writeln!(
                self.results.capacities,
                "| {scenario} | {} | {} / {} | {:.1} | {their_core:.0} / {our_core:.0} | {:.1} | {:.1} / {:.1} | {:.1} |",
                theirs.server,
                held(&theirs),
                held(&ours),
                f64::from(our_load) / f64::from(their_load),
                our_core / their_core,
                costs[0],
                costs[1],
                costs[0] / costs[1],
            )?;
        }
        self.results.series.extend(all.iter().map(Contender::series));
        Ok(())
    }

    /// mrfp alone, at given loads.
    fn scale(&mut self, scenario: Scenario, workers: usize, loads: &[u32]) -> Result<()> {
        let plan = Plan { scenario, cpus: Cpus::split(workers)?, ..self.plan.clone() };
        let mut contender = Contender::new(Kind::Mrfp, &plan, &self.prompt);
        for &load in loads {
            let trial = contender.hold(load)?;
            Self::detail(&mut self.results, &contender.series(), &trial)?;
        }
        self.results.series.push(contender.series());
        Ok(())
    }
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|each| each != "--bench").collect();
    if let [role, address] = &arguments[..]
        && role == bare::ROLE
    {
        return bare::serve(address);
    }
    mrfp_engine::raise_open_file_limit();
    let (clips, assets) = ([clip_from_bytes(SPEECH[0])?, clip_from_bytes(SPEECH[1])?], tempfile::tempdir()?);
    let speech = Arc::new(Clip::render(|rate| [clips[0].pcm(rate), clips[1].pcm(rate)].concat()));
    let [pcma, amr, wide] =
        ["pcma", "amr:12.2", "amr-wb:12.65"].map(|name| name.parse::<Format>().expect("a codec"));
    let plan = Plan {
        scenario: Scenario::Talk(pcma, pcma),
        prompt: Prompt { name: "file://prompt.wav".into(), sound: Arc::clone(&speech) },
        speech,
        offers_events: false,
        impairment: Impairment::default(),
        bounds: Bounds::default(),
        window: Duration::from_secs(5),
        host: Ipv4Addr::LOCALHOST.into(),
        cpus: Cpus::split(1)?,
    };
    let mut bench = Bench { plan, prompt: assets.path().join("prompt.wav"), results: Results::default() };
    write_prompt(&bench.prompt, &bench.plan.speech)?;

    let rooms = |room_size, talkers| Scenario::Conference { format: pcma, room_size, talkers };
    let comparisons: [(_, _, &[Kind], _); 6] = [
        ("relay", Scenario::Talk(pcma, pcma), &[Kind::Rtpengine, Kind::Bare], 200),
        ("announce", Scenario::Announce(pcma), &[Kind::Rtpengine], 200),
        ("announce-amr", Scenario::Announce(amr), &[Kind::Rtpengine], 80),
        ("transcode", Scenario::Talk(pcma, amr), &[Kind::Rtpengine], 40),
        ("transcode-wb", Scenario::Talk(pcma, wide), &[Kind::Rtpengine], 20),
        ("conference", rooms(10, 10), &[Kind::Janus], 100),
    ];
    let names: Vec<_> = comparisons.iter().map(|each| each.0).chain(["scaling"]).collect();
    ensure!(arguments.iter().all(|each| names.contains(&each.as_str())), "choose among {}", names.join(", "));
    let is_chosen = |name: &str| arguments.is_empty() || arguments.iter().any(|each| each == name);
    // One that fails does not cost the others' results.
    let mut outcomes = Vec::new();
    for (_, scenario, peers, first) in comparisons.into_iter().filter(|each| is_chosen(each.0)) {
        outcomes.push(bench.compare(scenario, peers, first));
    }
    let compared = bench.results.series.len();
    if is_chosen("scaling") {
        outcomes.push(bench.scale(Scenario::Talk(pcma, pcma), 1, &[100, 250, 500, 1000]));
        outcomes.push(bench.scale(Scenario::Announce(pcma), 1, &[200, 500, 1000, 2000]));
        outcomes.push(bench.scale(rooms(1000, 4), 1, &[1000]));
        outcomes.push(bench.scale(Scenario::Talk(pcma, amr), 2, &[200]));
    }

    let Results { series, capacities, details } = bench.results;
    println!("\n| Work | Peer | Held | Ratio | Extrapolated | Ratio | µs a packet at equal load | Ratio |");
    println!("{}|\n{capacities}", "| --- ".repeat(8));
    println!("| Work | Server | Load | µs a packet | kB each | Delay p50 / p99, ms | Workers, % |");
    println!("{}|\n{details}", "| --- ".repeat(7));
    let (plot, report, folder) =
        (Report::new(series[..compared].into()).svg(), Report::new(series), Path::new(OUTPUT));
    std::fs::create_dir_all(folder)?;
    for (name, content) in
        [("report.html", report.html()), ("report.json", report.json()), ("capacity.svg", plot)]
    {
        std::fs::write(folder.join(name), content)?;
    }
    outcomes.into_iter().collect()
}
