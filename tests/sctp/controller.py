"""A controller and two phones that judge `mrfp serve --transport sctp`, with nothing but plain sockets."""

import cmath
import itertools
import random
import re
import socket
import struct
import subprocess
import time
from contextlib import contextmanager

HOST = "127.0.0.1"
GATEWAY, CONTROLLER = (HOST, 2944), (HOST, 2950)
PATIENCE = 30  # seconds; emulation is slow
SCTP_RECVRCVINFO, SCTP_RCVINFO = 32, 3  # <linux/sctp.h>
H248_PPID = 7
PCMA, TELEPHONE_EVENT = 8, 101

transaction_ids = itertools.count(1)


def find(pattern, text):
    """The groups of `pattern`, in which a space stands for any white space or none."""
    match = re.search(pattern.replace(" ", r"\s*"), text, re.IGNORECASE | re.DOTALL)
    assert match, f"no {pattern!r} in:\n{text}"
    return match.groups()


def sctp_socket():
    return socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)


class Association:
    """Answers each request of the gateway as it comes, and keeps it for `expect`."""

    def __init__(self, link):
        link.setsockopt(socket.IPPROTO_SCTP, SCTP_RECVRCVINFO, 1)
        self.link, self.requests, self.replies, self.answered = link, [], {}, set()

    @classmethod
    def accept(cls, listener):
        link, peer = listener.accept()
        assert peer == GATEWAY, f"dialled from {peer}"
        return cls(link)

    @classmethod
    def dial(cls):
        deadline = time.monotonic() + PATIENCE
        while (link := sctp_socket()).connect_ex(GATEWAY):
            link.close()
            assert time.monotonic() < deadline, "the gateway does not listen"
            time.sleep(0.2)
        return cls(link)

    def send(self, body):
        message = f"MEGACO/2 <mrfc>\n{body}".encode()
        assert self.link.send(message) == len(message)

    def receive(self):
        data, ancillary, flags, _ = self.link.recvmsg(65536, 256)
        assert data, "the gateway closed the association"
        assert flags & socket.MSG_EOR, "only a part of a message came"
        [info] = [value for *kind, value in ancillary if kind == [socket.IPPROTO_SCTP, SCTP_RCVINFO]]
        [ppid] = struct.unpack_from("!I", info, 8)
        assert ppid == H248_PPID, f"the payload protocol is {ppid}"
        assert data.startswith(b"MEGACO/"), f"something comes before the message: {data[:20]}"
        assert data.count(b"MEGACO/") == 1 and data.count(b"{") == data.count(b"}"), f"not one message: {data}"

        text = data.decode()
        kind, number = find(r"\b(Transaction|Reply|Pending) = (\d+)", text)
        if kind == "Reply":
            self.replies[int(number)] = text
        elif kind == "Transaction":
            context, command, termination = find(r"Context = ([-\d]+) { (\w+) = ([\w/]+)", text)
            self.send(f"Reply={number}{{Context={context}{{{command}={termination}}}}}")
            if number not in self.answered:
                self.answered.add(number)
                self.requests.append(text)

    def expect(self, *patterns):
        while not self.requests:
            self.receive()
        request = self.requests.pop(0)
        for pattern in patterns:
            find(pattern, request)

    def command(self, context, command):
        number = next(transaction_ids)
        self.send(f"Transaction={number}{{Context={context}{{{command}}}}}")
        while number not in self.replies:
            self.receive()
        reply = self.replies.pop(number)
        assert "Error" not in reply, reply
        return reply


class Phone:
    """An RTP socket, and the termination that faces it."""

    def __init__(self, mrfc, context="$"):
        self.rtp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.rtp.bind((HOST, 0))
        self.ssrc, self.sequence = random.getrandbits(32), 0
        local, remote = self.sdp("$", "$"), self.sdp(*self.rtp.getsockname())
        media = f"LocalControl{{Mode=SendReceive}},Local{{{local}}},Remote{{{remote}}}"
        reply = mrfc.command(context, f"Add=${{Media{{{media}}}}}")
        self.context, self.termination, port = find(r"Context = (\d+) { Add = ([\w/]+).*?m=audio (\d+)", reply)
        self.rtp.connect((HOST, int(port)))

    @staticmethod
    def sdp(host, port):
        return (
            f"\nv=0\nc=IN IP4 {host}\nm=audio {port} RTP/AVP {PCMA} {TELEPHONE_EVENT}\n"
            f"a=rtpmap:{TELEPHONE_EVENT} telephone-event/8000\n"
        )

    def send(self, payload_type, timestamp, payload, marker=False):
        self.sequence += 1
        header = struct.pack("!BBHII", 0x80, marker << 7 | payload_type, self.sequence, timestamp, self.ssrc)
        self.rtp.send(header + payload)
        time.sleep(0.02)

    def say(self, payload):
        self.send(PCMA, 160 * self.sequence, payload)

    def press(self, key):
        began = 160 * self.sequence
        for end, duration in [(0, 160), (0, 320), (0, 480)] + [(0x80, 640)] * 3:
            event = struct.pack("!BBH", key, end | 10, duration)
            self.send(TELEPHONE_EVENT, began, event, marker=duration == 160)

    def hear(self):
        packet = self.rtp.recv(2048)
        assert packet[0] == 0x80 and packet[1] & 0x7F == PCMA, f"not A-law RTP: {packet[:12].hex()}"
        return packet[12:]


def from_alaw(octet):
    octet ^= 0x55
    segment, step = octet >> 4 & 7, (octet & 15) * 16 + 8
    size = (step + 256) << (segment - 1) if segment else step
    return size if octet & 0x80 else -size


def share_of_power(alaw, hertz):
    """Near 1 for a pure tone. Over 200 ms, one that is 1 Hz off has less than 0.9."""
    samples = [from_alaw(octet) for octet in alaw]
    component = sum(sample * cmath.exp(2j * cmath.pi * hertz * n / 8000) for n, sample in enumerate(samples))
    return 2 * abs(component) ** 2 / len(samples) / sum(sample**2 for sample in samples)


@contextmanager
def gateway(*flags):
    command = ["/bin/mrfp", "serve", "--transport", "sctp", "--listen", "{}:{}".format(*GATEWAY), *flags]
    with subprocess.Popen(command) as process:
        try:
            yield
            assert process.poll() is None, "the gateway has exited"
        finally:
            process.kill()


def call(listener):
    mrfc = Association.accept(listener)
    mrfc.expect("ServiceChange = ROOT", "Method = Restart")
    print("ok: dials from its own port, and registers")

    alice = Phone(mrfc)
    context = alice.context
    bob = Phone(mrfc, context)
    for speaker, hearer in [(alice, bob), (bob, alice)] * 10:
        payload = random.randbytes(160)
        speaker.say(payload)
        assert hearer.hear() == payload, "a payload was changed"
    print("ok: relays RTP both ways")

    tone = "Events=1{g/sc,dd/d5},Signals{cg/dt{Duration=30,NotifyCompletion={TimeOut}}}"
    mrfc.command(context, f"Modify={alice.termination}{{{tone}}}")
    mrfc.expect(f"Notify = {alice.termination}", "g/sc", "cg/dt", "Meth = TO")
    share = share_of_power(b"".join(alice.hear() for _ in range(10)), 425)
    assert share > 0.95, f"only {share:.1%} of the tone is at 425 Hz"
    print("ok: plays 425 Hz, and reports its end")

    alice.press(5)
    mrfc.expect(f"Notify = {alice.termination}", "dd/d5")
    print("ok: reports a key")

    # The command comes after the padding, so only the whole message can succeed.
    audit = f"AuditValue={bob.termination}{{Audit{{Media}}}}"
    find(f"AuditValue = {bob.termination}", mrfc.command(context, "; padding\n" * 3000 + audit))
    print("ok: reads a message of 30 kB")

    for ending, linger in [("a shutdown", 0), ("an abort", 1)]:
        mrfc.link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", linger, 0))
        mrfc.link.close()
        mrfc = Association.accept(listener)
        mrfc.expect("ServiceChange = ROOT", "Method = Disconnected", 'Reason = "?900')
        find(f"Context = {context} .*SendReceive", mrfc.command(context, audit))
        print(f"ok: after {ending}, dials again from its own port, and has kept the call")

    reply = mrfc.command(context, f"Subtract={bob.termination}{{Audit{{Statistics}}}}")
    find(r"rtp/ps = 10\b", reply)
    find(r"rtp/pr = 10\b", reply)
    find("Statistics", mrfc.command(context, f"Subtract={alice.termination}{{Audit{{Statistics}}}}"))
    print("ok: subtracts, with statistics")


def main():
    socket.setdefaulttimeout(PATIENCE)
    with sctp_socket() as listener:
        listener.bind(CONTROLLER)
        listener.listen()
        with gateway("--mrfc", "{}:{}".format(*CONTROLLER)):
            call(listener)
    with gateway():
        Phone(Association.dial())
        print("ok: with no controller, listens and answers")


if __name__ == "__main__":
    main()
