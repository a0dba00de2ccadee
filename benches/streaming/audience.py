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

SECONDS, RATE, TRIALS, WINDOW, MOST_FAILURES = 120, 15, 20, 10, 10
VIEWERS = int(sys.argv[1]) if sys.argv[1:] else 100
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


class Audience:
    def __init__(self, films: int, can_switch: bool) -> None:
        self.films, self.can_switch, self.failures = films, can_switch, 0
        self.chance = random.Random(1)
        self.viewers: list[Viewer] = []

    def timed(self, action: Callable[[int], None], count: int, pause: float) -> str:
        """The median and the worst, in milliseconds. What fails is counted, and done again by a new viewer."""
        times: list[float] = []
        while len(times) < count and self.failures < MOST_FAILURES:
            time.sleep(pause)
            start = time.monotonic()
            try:
                action(len(times))
                times.append(1000 * (time.monotonic() - start))
            except (OSError, ValueError):
                self.failures += 1
                self.viewers.pop().close()
        return f"{statistics.median(times):.0f} / {max(times):.0f} ms" if times else "none"

    def join(self, film: int) -> None:
        self.viewers.append(Viewer(f"{film % self.films}.3gp"))
        self.viewers[-1].set_up()
        self.viewers[-1].play_until_picture(None)

    def seek(self, _: int) -> None:
        self.viewers[-1].play_until_picture(self.chance.uniform(0, 90))

    def switch(self, film: int) -> None:
        if self.can_switch:
            self.viewers[-1].url = Viewer.url_of(f"{(film + 1) % max(self.films, 2)}.3gp")
            self.viewers[-1].play_until_picture(None)
        else:
            self.viewers.pop().close()
            self.join(film + 1)

    def measure(self, pid: int) -> list[str]:
        self.timed(self.join, VIEWERS, 0.05)
        before, start = cpu_seconds(pid), time.monotonic()
        pictures = sum(viewer.pictures_in(1) for viewer in self.chance.sample(self.viewers, WINDOW))
        load = (cpu_seconds(pid) - before) / (time.monotonic() - start)
        memory = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() >> 20
        steady = [f"{load:.0%}", f"{len(self.viewers) / load:.0f}", f"{pictures / WINDOW:.1f}", f"{memory} MiB"]
        times = [self.timed(action, TRIALS, 0.2) for action in (self.join, self.switch, self.seek)]
        return [*steady, *times, str(self.failures)]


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
        print("Server | Films | CPU | For a core | Pictures/s | Memory | First | Switch | Seek | Failed")
        for films in (1, VIEWERS):
            for server, command in servers.items():
                with serving(command, folder) as pid:
                    figures = Audience(films, server == "mrfp").measure(pid)
                    print(" | ".join([server, str(films), *figures]), flush=True)


main()
