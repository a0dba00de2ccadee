"""A client of RTSP that looks at its packets only when it is asked to."""

import re
import socket
import time
from contextlib import suppress

SERVER = ("127.0.0.1", 8554)


def find(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.IGNORECASE)
    if not found:
        raise ValueError(f"no {pattern} in {text}")
    return found[1]


def port_pair() -> list[socket.socket]:
    while True:
        pair = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
        with suppress(OSError, OverflowError):
            pair[0].bind((SERVER[0], 0))
            pair[1].bind((SERVER[0], pair[0].getsockname()[1] + 1))
            return pair


class Viewer:
    def __init__(self, name: str) -> None:
        self.connection = socket.create_connection(SERVER, timeout=3)
        self.lines = self.connection.makefile(newline="")
        self.url, self.session = self.url_of(name), ""
        self.ports = [port_pair(), port_pair()]

    def set_up(self) -> None:
        controls = re.findall(r"a=control:(\S+)", self.ask("DESCRIBE", "Accept: application/sdp"))[-2:]
        for control, pair in zip(controls, self.ports, strict=True):
            port = pair[0].getsockname()[1]
            url = control if "://" in control else f"{self.url}/{control}"
            response = self.ask("SETUP", f"Transport: RTP/AVP;unicast;client_port={port}-{port + 1}", url)
            self.session = "Session: " + find(r"Session: ([^;\r]+)", response)

    @staticmethod
    def url_of(name: str) -> str:
        return f"rtsp://{SERVER[0]}:{SERVER[1]}/{name}"

    def ask(self, method: str, field: str = "", url: str = "") -> str:
        lines = [f"{method} {url or self.url} RTSP/1.0", "CSeq: 1", self.session, field]
        self.connection.sendall(("\r\n".join(filter(None, lines)) + "\r\n\r\n").encode())
        head = "".join(iter(lambda: self.lines.readline() or "\r\n", "\r\n"))
        find("^(RTSP/1.0 200)", head)
        return head + self.lines.read(int(find(r"Content-Length: (\d+)", head + "Content-Length: 0")))

    def drain(self) -> None:
        for rtp, _ in self.ports:
            rtp.setblocking(False)
            with suppress(BlockingIOError):
                while rtp.recv(2048):
                    pass
            rtp.settimeout(3)

    def play_until_picture(self, start: float | None) -> None:
        """Returns when the last packet of the first key frame after this PLAY has come."""
        self.drain()
        response = self.ask("PLAY", "" if start is None else f"Range: npt={start:.2f}-")
        first, is_key = int(re.findall(r"seq=(\d+)", response)[-1]), False
        while True:
            packet = self.ports[1][0].recv(2048)
            if (int.from_bytes(packet[2:4]) - first) % 65536 < 32768:
                is_key |= (packet[13] if packet[12] & 31 == 28 else packet[12]) & 31 == 5
                if is_key and packet[1] & 128:
                    return

    def pictures_in(self, seconds: float) -> int:
        self.drain()
        end, count = time.monotonic() + seconds, 0
        while time.monotonic() < end:
            count += self.ports[1][0].recv(2048)[1] >> 7
        return count

    def close(self) -> None:
        with suppress(OSError, ValueError):
            self.ask("TEARDOWN")
