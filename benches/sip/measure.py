"""SIPp makes calls of one second at a steady rate. It fails if mrfp loses a call, or keeps anything of one."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

HERE = Path(__file__).resolve().parent
MRFP = f"{HERE.parents[1]}/target/release/mrfp"
MRFC = f"{MRFP} mrfc --bridge --http 127.0.0.1:8080 --log-level warn"
CALLEE = "sipp -sn uas -nostdin -i 127.0.0.3 -p 5060 -mp 7000 -buff_size 4000000"
RTPENGINE = (
    "rtpengine --config-file=none --foreground --log-stderr --log-level=3 --table=-1 --interface=127.0.0.1 "
    "--port-min=12000 --port-max=32767 --listen-ng=127.0.0.1:2223 --num-threads=2 --delete-delay=0"
)
KAMAILIO = f"/usr/sbin/kamailio -DD -E -m 1024 -Y . -f {HERE}/kamailio.cfg"
HEADINGS = "| | Failed | Repeated | Median | p99 | CPU for a call |\n| --- | --- | --- | --- | --- | --- |"
# A transaction is kept for 32 s after its response.
SETTLING_SECONDS = 35


@contextmanager
def running(command: str) -> Iterator[int]:
    with subprocess.Popen(command.split(), stdout=subprocess.DEVNULL) as process:
        try:
            time.sleep(1)
            yield process.pid
        finally:
            process.terminate()


def cpu_seconds(pid: int) -> float:
    """With that of its children, which are Kamailio's workers."""
    total = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if str(pid) in (path.parent.name, fields[1]):
            total += int(fields[11]) + int(fields[12])
    return total / os.sysconf("SC_CLK_TCK")


def holdings(pid: int) -> dict[str, float]:
    time.sleep(0.2)
    descriptors = len(os.listdir(f"/proc/{pid}/fd"))
    with build_opener(ProxyHandler({})).open("http://127.0.0.1:8080/metrics") as page:
        samples = [line.split() for line in page.read().decode().splitlines() if line[0] != "#"]
    return {name: float(value) for name, value in samples} | {"descriptors": descriptors}


def measure(name: str, pids: Sequence[int], uris: Sequence[str], rate: int) -> int:
    """Prints a row, and returns the number of calls that have failed."""
    targets, _, parameters = zip(*(uri.partition(";") for uri in uris))
    Path("caller.xml").write_text((HERE / "caller.xml").read_text())
    Path("targets").write_text("\n".join(["SEQUENTIAL", *targets, ""]))
    before, hop = sum(map(cpu_seconds, pids)), "127.0.0.1" if pids else "127.0.0.3"
    command = (
        f"sipp {hop} -sf caller.xml -inf targets -nostdin -i 127.0.0.2 -p 5060 -r {rate} -rp 1000 -m {len(uris)} "
        "-l 10000 -buff_size 4000000 -recv_timeout 10s -trace_rtt -rtt_freq 1 -trace_stat -stf stat.csv"
    )
    key = ["-key", "parameters", parameters[0] and f";{parameters[0]}"]
    subprocess.run([*command.split(), *key], stdout=subprocess.DEVNULL, check=False)
    cpu = (sum(map(cpu_seconds, pids)) - before) / len(uris)
    totals = list(csv.DictReader(Path("stat.csv").read_text().splitlines(), delimiter=";"))[-1]
    [log] = Path().glob("*_rtt.csv")
    times = sorted(float(line.split(";")[1]) for line in log.read_text().splitlines()[1:])
    log.unlink()
    failed = len(uris) - int(totals["SuccessfulCall(C)"])
    figures = [failed, totals["Retransmissions(C)"], *(times[len(times) * p // 100] for p in (50, 99))]
    print(f"| {name} | {' | '.join(map(str, figures))} | {cpu * 1e6:.0f} µs |", flush=True)
    return failed


def main(rate: int = 300, seconds: int = 60) -> None:
    calls = range(rate * seconds)
    bridged = ["sip:callee@127.0.0.3:5060" for _ in calls]
    print(HEADINGS)
    with running(CALLEE):
        measure("SIPp alone", [], bridged, rate)
        with ExitStack() as stack:
            pids = [stack.enter_context(running(command)) for command in (RTPENGINE, KAMAILIO)]
            measure("Kamailio and rtpengine", pids, bridged, rate)
        with running(MRFC) as pid:
            before, failed = holdings(pid), 0
            for name, uris in {
                "mrfp, bridged": bridged,
                "mrfp, announcement": ["sip:annc@127.0.0.1;play=welcome;repeat=forever" for _ in calls],
                "mrfp, conferences of three": [f"sip:conf={call // 3}@127.0.0.1" for call in calls],
            }.items():
                failed += measure(name, [pid], uris, rate)
                time.sleep(SETTLING_SECONDS)
                pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
                print(f"then {pages * os.sysconf('SC_PAGE_SIZE') >> 20} MiB, {holdings(pid)}", file=sys.stderr)
            after = holdings(pid)
    if failed or after != before:
        sys.exit(f"{failed} calls have failed; it held {before}, and holds {after}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*map(int, sys.argv[1:]))
