#!/usr/bin/env python3
"""Compares the PESQ of our AMR with that of opencore-amr and vo-amrwbenc, in every mode.

Needs `pip install pesq numpy`, ffmpeg, those libraries, and `cargo build --release -p mrfp-amr --example amr`;
or `AMR` names another build of that.
Exits with status 1 if a mean is more than 0.1 below that of the reference pair.
"""

import argparse
import ctypes
import os
import random
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

import numpy as np
from pesq import pesq

OURS = Path(os.environ.get("AMR", Path(__file__).parent.parent / "target/release/examples/amr"))
CONDITIONS = ["clean", "DTX", "3% loss"]
LOSS = 0.03
TOLERANCE = 0.1


@dataclass(frozen=True)
class Band:
    name: str
    rate: int
    magic: bytes
    bits: tuple[int, ...]  # Of each mode, then of a SID.
    lost: bytes
    libraries: tuple[str, str]
    functions: tuple[str, str, str, str]


NARROW = Band(
    "narrow",
    8000,
    b"#!AMR\n",
    (95, 103, 118, 134, 148, 159, 204, 244, 39),
    b"\x7c",
    ("libopencore-amrnb.so.0", "libopencore-amrnb.so.0"),
    (
        "Encoder_Interface_init",
        "Encoder_Interface_Encode",
        "Decoder_Interface_init",
        "Decoder_Interface_Decode",
    ),
)
WIDE = Band(
    "wide",
    16000,
    b"#!AMR-WB\n",
    (132, 177, 253, 285, 317, 365, 397, 461, 477, 40),
    b"\x74",
    ("libvo-amrwbenc.so.0", "libopencore-amrwb.so.0"),
    ("E_IF_init", "E_IF_encode", "D_IF_init", "D_IF_decode"),
)


def new_state(library: ctypes.CDLL, name: str, has_dtx: bool) -> ctypes.c_void_p:
    function = library[name]
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(has_dtx))


def their_frames(band: Band, pcm: bytes, mode: int, has_dtx: bool) -> Iterator[bytes]:
    library, size = ctypes.CDLL(band.libraries[0]), band.rate // 25
    state, frame = new_state(library, band.functions[0], has_dtx), ctypes.create_string_buffer(64)
    for start in range(0, len(pcm) - size + 1, size):
        samples = ctypes.create_string_buffer(pcm[start : start + size])
        length = library[band.functions[1]](state, mode, samples, frame, has_dtx and band == WIDE)
        yield frame.raw[:length]


def their_sound(band: Band, frames: list[bytes]) -> bytes:
    library, sound = ctypes.CDLL(band.libraries[1]), b""
    state, pcm = new_state(library, band.functions[2], False), ctypes.create_string_buffer(band.rate // 25)
    for frame in frames:
        library[band.functions[3]](state, ctypes.create_string_buffer(frame, 64), pcm, 0)
        sound += pcm.raw
    return sound


def our_frames(band: Band, pcm: bytes, mode: int, has_dtx: bool) -> Iterator[bytes]:
    command = [str(OURS), "encode", band.name, str(mode), *["dtx"] * has_dtx]
    rest = subprocess.check_output(command, input=pcm).removeprefix(band.magic)
    while rest:
        frame_type = rest[0] >> 3
        length = 1 + (band.bits[frame_type] + 7) // 8 if frame_type < len(band.bits) else 1
        yield rest[:length]
        rest = rest[length:]


def our_sound(band: Band, frames: list[bytes]) -> bytes:
    return subprocess.check_output([OURS, "decode"], input=band.magic + b"".join(frames))


def scores(band: Band, mode: int, condition: str, pcm: bytes) -> list[float]:
    """Of the reference pair, of our encoder with their decoder, and of their encoder with ours."""

    def sent(frames: Iterator[bytes]) -> list[bytes]:
        chance = random.Random(len(pcm) + mode)
        return [band.lost if "loss" in condition and chance.random() < LOSS else each for each in frames]

    theirs, ours = (sent(frames(band, pcm, mode, condition == "DTX")) for frames in (their_frames, our_frames))
    sounds = [their_sound(band, theirs), their_sound(band, ours), our_sound(band, theirs)]
    kind = "wb" if band == WIDE else "nb"
    return [pesq(band.rate, np.frombuffer(pcm, "<i2"), np.frombuffer(each, "<i2"), kind) for each in sounds]


def read(band: Band, path: Path) -> bytes:
    form = ["-f", "s16le", "-ar", "16000"] if path.suffix == ".inp" else []
    command = ["ffmpeg", "-v", "error", *form, "-i", str(path), "-ac", "1", "-ar", str(band.rate)]
    return subprocess.check_output([*command, "-f", "s16le", "-"])


def clips(band: Band, paths: list[Path], every: int) -> list[bytes]:
    """A file is one clip. The files of a folder are joined by tens, with pauses."""
    found, pause = [], bytes(band.rate * 4 // 5)
    for path in paths:
        if path.is_file():
            found.append(read(band, path))
            continue
        files = sorted(path.glob("*.wav"), key=lambda file: file.stem.split("_")[::-1])
        for start in range(0, len(files), 10 * every):
            found.append(pause.join(read(band, file) for file in files[start : start + 10]))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", nargs="+", type=Path, help="sound files, and folders of spoken words")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth clip of a folder")
    parser.add_argument("--modes", nargs="+", metavar="KBIT", help="only these, such as 12.20 23.85")
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    arguments, worst = parser.parse_args(), 0.0
    print("| Mode |", *(f"{each} | Our encoder | Our decoder |" for each in arguments.conditions))
    print("| --- " * (1 + 3 * len(arguments.conditions)) + "|")
    with ProcessPoolExecutor() as pool:
        for band, name in ((NARROW, "AMR"), (WIDE, "AMR-WB")):
            speech = clips(band, arguments.speech, arguments.every)
            for mode, rate in enumerate(f"{bits / 20:.2f}" for bits in band.bits[:-1]):
                if arguments.modes and rate not in arguments.modes:
                    continue
                row = f"| {name} {rate} |"
                for condition in arguments.conditions:
                    jobs = [pool.submit(scores, band, mode, condition, pcm) for pcm in speech]
                    pair, encoder, decoder = map(mean, zip(*(job.result() for job in jobs), strict=True))
                    row += f" {pair:.2f} | {encoder - pair:+.2f} | {decoder - pair:+.2f} |"
                    worst = min(worst, encoder - pair, decoder - pair)
                print(row, flush=True)
    return int(worst < -TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
