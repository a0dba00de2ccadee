//! Sets up and releases two-leg calls at a steady rate, and reports how long the replies take. The same
//! datagrams are also sent to a bare UDP echo, which shows what the machine itself adds. Then it sets up calls as
//! fast as they go, with a journal and without.
//!
//! `cargo bench --bench calls [-- CALLS_PER_SECOND | flat-out]`

use std::collections::{HashMap, VecDeque};
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use mrfp_gateway::Encoding;
use mrfp_h248::{ContextId, Transaction, decode, text};

const SECONDS: u32 = 10;
const UNDER_WAY: u32 = 64;
const SPRINT_CALLS: u32 = 500;
const SPRINTS: u32 = 20;
const ROUNDS: u32 = 100;
/// For so many rounds.
const STUDENTS_T: f64 = 1.98;
const HOLD: Duration = Duration::from_secs(1);
/// Nothing is repeated: a reply that takes longer than this counts as lost.
const PATIENCE: Duration = Duration::from_secs(2);

/// The three transactions of a call. A transaction's id is three times its call's number, plus its step.
const STEPS: u32 = 3;

struct Controller {
    socket: UdpSocket,
    encoding: Encoding,
    /// Where the phones would be. No media flows.
    phone: UdpSocket,
    /// When each open request was due, which for a generator that is late is before it was sent.
    open: Mutex<HashMap<u32, Instant>>,
    releases: Mutex<VecDeque<(Instant, u32, ContextId)>>,
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Controller {
    fn new(target: SocketAddr, encoding: Encoding) -> Result<Self> {
        let (socket, phone) = (UdpSocket::bind("127.0.0.1:0")?, UdpSocket::bind("127.0.0.1:0")?);
        socket.connect(target)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        rustix::net::sockopt::set_socket_recv_buffer_size(&socket, 4 << 20)?;
        Ok(Self { socket, encoding, phone, open: Mutex::default(), releases: Mutex::default() })
    }

    fn send(&self, id: u32, context: ContextId, due: Instant) -> Result<()> {
        let phone_port = self.phone.local_addr()?.port();
        let add = |formats: &str| {
            let formats = format!("RTP/AVP {formats}\na=rtpmap:101 telephone-event/8000\na=ptime:20");
            let remote = format!("v=0\nc=IN IP4 127.0.0.1\nm=audio {phone_port} {formats}");
            format!(
                "A=${{M{{O{{MO=SR}},L{{v=0\nc=IN IP4 $\nm=audio $ {formats}\n}},R{{{remote}\n}}}},E=1{{dd/std{{tl=*}},hangterm/thb}}}}"
            )
        };
        let command = match id % STEPS {
            0 => add("96 101\na=rtpmap:96 AMR/8000\na=fmtp:96 mode-set=0,2,4,7"),
            1 => add("8 101"),
            _ => "S=*".into(),
        };
        let message = text::decode(format!("!/2 <mrfc> T={id}{{C={context}{{{command}}}}}").as_bytes())?;
        let bytes = self.encoding.encode(&message)?;
        lock(&self.open).insert(id, due);
        self.socket.send(&bytes)?;
        Ok(())
    }

    /// Starts calls and releases them on time, whatever the replies do.
    fn generate(&self, rate: u32) -> Result<()> {
        let (start, mut started) = (Instant::now(), 0);
        while start.elapsed() < Duration::from_secs(SECONDS.into()) + HOLD + PATIENCE {
            let (now, due) = (Instant::now(), start + Duration::from_secs(started.into()) / rate);
            let release = lock(&self.releases).pop_front_if(|(due, ..)| *due <= now);
            if let Some((due, id, context)) = release {
                self.send(id, context, due)?;
            } else if due <= now && started < rate * SECONDS {
                self.send(STEPS * started, ContextId::CHOOSE, due)?;
                started += 1;
            } else {
                std::thread::sleep(Duration::from_micros(50));
            }
        }
        Ok(())
    }

    /// Returns how long each reply took.
    fn listen(&self, expected: usize) -> Result<Vec<Duration>> {
        let (mut buffer, mut times) = (vec![0; 1 << 16], Vec::new());
        while times.len() < expected
            && let Ok(length) = self.socket.recv(&mut buffer)
        {
            let now = Instant::now();
            let (id, context) = match decode(&buffer[..length])?.transactions() {
                [Transaction::Reply(reply)] => match reply.error() {
                    Some(error) => bail!("{error}"),
                    None => {
                        (reply.id.0, reply.result.iter().flatten().next().context("an empty reply")?.context)
                    }
                },
                [Transaction::Request(echo)] => (echo.id.0, ContextId(1)),
                _ => continue,
            };
            times.extend(lock(&self.open).remove(&id).map(|due| now - due));
            match id % STEPS {
                0 => self.send(id + 1, context, now)?,
                1 => lock(&self.releases).push_back((now + HOLD, id + 1, context)),
                _ => {}
            }
        }
        Ok(times)
    }
}

fn measure(target: SocketAddr, encoding: Encoding, rate: u32) -> Result<Vec<Duration>> {
    let controller = Controller::new(target, encoding)?;
    std::thread::scope(|scope| {
        scope.spawn(|| controller.generate(rate));
        controller.listen((STEPS * SECONDS * rate) as usize)
    })
}

struct Gateway(Child);

impl Gateway {
    fn start(encoding: &str, state: Option<&std::path::Path>) -> Result<(Self, SocketAddr)> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mrfp"));
        command.args([
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--http",
            "127.0.0.1:0",
            "--workers",
            "1",
            "--encoding",
            encoding,
        ]);
        command.env("MRFP_CONGESTION_LOAD", "100").envs(state.map(|folder| ("MRFP_STATE", folder)));
        let mut gateway = Self(command.stderr(Stdio::piped()).spawn()?);
        let mut log =
            BufReader::new(gateway.0.stderr.take().context("no log")?).lines().map_while(Result::ok);
        let address = log.find_map(|line| line.split_once("h248=")?.1.split(' ').next()?.parse().ok());
        std::thread::spawn(move || log.count());
        Ok((gateway, address.context("the gateway did not start")?))
    }

    /// The CPU time of all its threads.
    fn cpu(&self) -> Result<Duration> {
        let mut nanos = 0;
        for thread in std::fs::read_dir(format!("/proc/{}/task", self.0.id()))? {
            let figures = std::fs::read_to_string(thread?.path().join("schedstat"))?;
            nanos += figures.split(' ').next().context("no CPU time")?.parse::<u64>()?;
        }
        Ok(Duration::from_nanos(nanos))
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn echo() -> Result<SocketAddr> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    rustix::net::sockopt::set_socket_recv_buffer_size(&socket, 4 << 20)?;
    let address = socket.local_addr()?;
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while socket
            .recv_from(&mut buffer)
            .and_then(|(length, from)| socket.send_to(&buffer[..length], from))
            .is_ok()
        {}
    });
    Ok(address)
}

/// A gateway that is given calls as fast as they go, and releases each at once.
struct Runner {
    gateway: Gateway,
    controller: Controller,
    calls: u32,
    busy: Duration,
}

impl Runner {
    fn start(state: Option<&std::path::Path>) -> Result<Self> {
        let (gateway, address) = Gateway::start("text", state)?;
        Ok(Self {
            gateway,
            controller: Controller::new(address, Encoding::Text)?,
            calls: 0,
            busy: Duration::ZERO,
        })
    }

    fn sprint(&mut self) -> Result<()> {
        let (start, controller, mut buffer) = (Instant::now(), &self.controller, vec![0; 1 << 16]);
        let mut calls = self.calls..self.calls + SPRINT_CALLS;
        self.calls = calls.end;
        let mut begin =
            || calls.next().map_or(Ok(()), |call| controller.send(STEPS * call, ContextId::CHOOSE, start));
        (0..UNDER_WAY).try_for_each(|_| begin())?;
        for _ in 0..STEPS * SPRINT_CALLS {
            let length = controller.socket.recv(&mut buffer)?;
            let message = decode(&buffer[..length])?;
            let [Transaction::Reply(reply)] = message.transactions() else { bail!("not a reply") };
            ensure!(reply.error().is_none(), "{reply:?}");
            let context = reply.result.iter().flatten().next().context("an empty reply")?.context;
            match reply.id.0 + 1 {
                next if next % STEPS == 0 => begin()?,
                next => controller.send(next, context, start)?,
            }
        }
        self.busy += start.elapsed();
        Ok(())
    }
}

/// The calls a second of new gateways, and the CPU time of each call. They take short turns in a random order, since
/// the machine's speed drifts within seconds. Every turn counts, and so does the CPU that is used between turns.
fn round<const N: usize>(states: [Option<&std::path::Path>; N]) -> Result<[[f64; 2]; N]> {
    let mut runners = states.into_iter().map(Runner::start).collect::<Result<Vec<_>>>()?;
    let before = runners.iter().map(|runner| runner.gateway.cpu()).collect::<Result<Vec<_>>>()?;
    let mut order = Vec::from_iter(0..N);
    for _ in 0..SPRINTS {
        fastrand::shuffle(&mut order);
        order.iter().try_for_each(|&index| runners[index].sprint())?;
    }
    let mut figures = [[0.0; 2]; N];
    for ((runner, before), figures) in runners.iter().zip(before).zip(&mut figures) {
        let (calls, cpu) = (f64::from(runner.calls), runner.gateway.cpu()? - before);
        *figures = [calls / runner.busy.as_secs_f64(), cpu.as_secs_f64() * 1e6 / calls];
    }
    Ok(figures)
}

/// With half the width of its 95% confidence interval.
fn mean(samples: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = samples.clone().count() as f64;
    let mean = samples.clone().sum::<f64>() / count;
    let variance = samples.map(|sample| (sample - mean).powi(2)).sum::<f64>() / (count - 1.0);
    (mean, STUDENTS_T * (variance / count).sqrt())
}

/// A second gateway with no journal shows what difference the method finds where there is none.
fn compare_flat_out() -> Result<()> {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        rounds.push(round([None, Some(folder.path()), None])?);
    }
    println!("flat out, means of {ROUNDS} rounds, with 95% confidence intervals");
    for (figure, name) in ["calls a second", "CPU us/call"].into_iter().enumerate() {
        print!("{name}: {:.0}", mean(rounds.iter().map(|round| round[0][figure])).0);
        for (other, name) in [(1, "with a journal"), (2, "again without")] {
            let changes = rounds.iter().map(|round| 100.0 * (round[other][figure] / round[0][figure] - 1.0));
            let (change, margin) = mean(changes);
            print!("; {name} {change:+.1}% ± {margin:.1}");
        }
        println!();
    }
    Ok(())
}

fn report(name: &str, mut times: Vec<Duration>, rate: u32, cpu: Option<Duration>) -> Result<()> {
    times.sort_unstable();
    ensure!(!times.is_empty(), "{name} did not answer");
    let [median, p99, worst] =
        [500, 990, 1000].map(|permille| times[(times.len() - 1) * permille / 1000].as_secs_f64() * 1e3);
    let cpu = cpu.map_or("-".into(), |cpu| (cpu / (rate * SECONDS)).as_micros().to_string());
    let lost = (STEPS * SECONDS * rate) as usize - times.len();
    println!("{name:<14}{lost:>6}{median:>9.2}{p99:>9.2}{worst:>9.2}{cpu:>14}");
    Ok(())
}

fn main() -> Result<()> {
    let rate = match std::env::args().skip(1).find(|each| !each.starts_with("--")).as_deref() {
        Some("flat-out") => return compare_flat_out(),
        rate => rate.map_or(Ok(2000), str::parse)?,
    };
    println!("{rate} calls a second for {SECONDS} s, three transactions each; reply times in ms");
    println!("{:<14}{:>6}{:>9}{:>9}{:>9}{:>14}", "", "lost", "median", "p99", "worst", "CPU us/call");
    report("UDP echo", measure(echo()?, Encoding::Text, rate)?, rate, None)?;
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    for (name, encoding, state) in [
        ("text", Encoding::Text, None),
        ("text", Encoding::Text, Some(folder.path())),
        ("binary", Encoding::Binary, None),
    ] {
        let (gateway, address) = Gateway::start(name, state)?;
        let name = format!("mrfp, {}", state.map_or(name, |_| "journal"));
        report(&name, measure(address, encoding, rate)?, rate, Some(gateway.cpu()?))?;
    }
    compare_flat_out()
}
