"""Viewers for a core, and the time to the first picture, after a seek and after a switch."""

import os
import random
import resource
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from viewer import SERVER, Viewer

SECONDS, RATE, TRIALS, WINDOW = 120, 15, 20, 10
VIEWERS = int(sys.argv[1]) if sys.argv[1:] else 200
MRFP = Path(os.environ.get("MRFP", "target/release/mrfp")).resolve()


def make_films(folder: Path) -> None:
    subprocess.run(
        f"ffmpeg -v error -f lavfi -i testsrc2=s=352x288:r={RATE}:d={SECONDS} -f lavfi -i sine=440:d={SECONDS} "
        f"-c:v libx264 -profile:v baseline -b:v 300k -g {2 * RATE} -c:a libvo_amrwbenc -ar 16000 -b:a 23850 "
        f"{folder}/0.3gp".split(),
        check=True,
    )
    for number in range(1, VIEWERS):
        shutil.copy(folder / "0.3gp", folder / f"{number}.3gp")


@contextmanager
def serving(command: list[str], folder: Path) -> Iterator[int]:
    with subprocess.Popen(["taskset", "-c", "0", *command], cwd=folder) as server:
        try:
            while socket.socket().connect_ex(SERVER) and server.poll() is None:
                time.sleep(0.1)
            time.sleep(1)
            yield server.pid
        finally:
            server.kill()


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def timed(action: Callable[[int], object]) -> str:
    """The median and the worst, in milliseconds."""
    times = []
    for trial in range(TRIALS):
        time.sleep(0.1)
        start = time.monotonic()
        action(trial)
        times.append(1000 * (time.monotonic() - start))
    return f"{statistics.median(times):.0f} / {max(times):.0f} ms"


def measure(pid: int, films: int, can_switch: bool) -> list[str]:
    chance, viewers = random.Random(1), []
    for number in range(VIEWERS):
        viewers.append(Viewer(f"{number % films}.3gp"))
        viewers[-1].play_until_picture(chance.uniform(0, 30))
    for viewer in viewers:
        viewer.ask("OPTIONS")
    before, start = cpu_seconds(pid), time.monotonic()
    pictures = sum(viewer.pictures_in(1) for viewer in chance.sample(viewers, WINDOW))
    load = (cpu_seconds(pid) - before) / (time.monotonic() - start)
    memory = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() >> 20

    def open_another(trial: int) -> None:
        viewers.append(Viewer(f"{trial % films}.3gp"))
        viewers[-1].play_until_picture(None)

    def switch(trial: int) -> None:
        name = f"{(trial + 1) % max(films, 2)}.3gp"
        if can_switch:
            viewers[0].url = Viewer.url_of(name)
        else:
            viewers[0].close()
            viewers[0] = Viewer(name)
        viewers[0].play_until_picture(None)

    times = [timed(open_another), timed(lambda _: viewers[0].play_until_picture(chance.uniform(0, 90))), timed(switch)]
    return [f"{load:.0%}", f"{VIEWERS / load:.0f}", f"{pictures / WINDOW:.1f}", f"{memory} MiB", *times]


def main() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "content").mkdir()
        make_films(folder / "content")
        os.sched_setaffinity(0, os.sched_getaffinity(0) - {0})
        servers = {
            "GStreamer": ["/usr/bin/python3", str(Path(__file__).with_name("peer.py").resolve()), "content"],
            "mrfp": [str(MRFP), "pss", "--content", "content", "--log-level", "error"],
        }
        print("| Server | Films | CPU | Viewers a core | Pictures a second | Memory | First picture | Seek | Switch |")
        for films in (1, VIEWERS):
            for server, command in servers.items():
                with serving(command, folder) as pid:
                    print("|", " | ".join([server, str(films), *measure(pid, films, server == "mrfp")]), "|", flush=True)


main()
