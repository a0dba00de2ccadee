#!/usr/bin/env python3
"""Speaks the words of the built-in voices.

Needs `pip install piper-tts huggingface_hub onnx`, sox and espeak-ng.
"""

import argparse
import io
import json
import re
import subprocess
import tempfile
import tomllib
import wave
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import onnx
import onnxruntime
from huggingface_hub import hf_hub_download
from make_speech import MODEL, REPOSITORY
from numpy.typing import NDArray
from piper import PiperConfig
from piper.phoneme_ids import phonemes_to_ids
from piper.phonemize_espeak import EspeakPhonemizer

Samples: TypeAlias = NDArray[np.float32]

VOICES = Path(__file__).parent / "voices"
RATE = 16_000
MILLISECOND = RATE // 1000
RAW_SAMPLES = ["-t", "f32", "-c", "1"]

LOUDNESS_DB = -20.0
PEAK_DB = -6.1
# The end has the higher threshold because the model imitates the echo of a room.
START_DB = -40.0
END_DB = -35.0
MARGIN = 15 * MILLISECOND
FADE = 10 * MILLISECOND

NOISE_SCALE = 0.333
PAUSE_FRAMES = 5
# A sound begins about this long before the frame that the model gives its phoneme.
ALIGNMENT_LAG = 20 * MILLISECOND

ESPEAK_VOICE = "de"
ESPEAK_WORDS_PER_MINUTE = 155


@dataclass
class Pronunciation:
    """An entry of a voice's pronunciation.toml."""

    text: str
    carrier: str  # The sentence, in IPA, that Piper says with the word in place of "_".
    slowness: float
    ipa: str = ""  # For Piper, in place of the text.
    espeak: str = ""  # For espeak-ng, in its own phoneme notation, in place of the text.


class PiperSpeaker:
    """A Piper model, patched to take a least duration for each phoneme and to tell the one it chose."""

    def __init__(self, model_path: str, config_path: str) -> None:
        model = onnx.load(model_path)
        graph = model.graph
        # The model's only Ceil rounds the predicted durations up to whole frames.
        position, rounding = next(entry for entry in enumerate(graph.node) if entry[1].op_type == "Ceil")
        frames, rounding.output[0] = rounding.output[0], "predicted_frames"
        lengthening = onnx.helper.make_node("Max", ["predicted_frames", "least_frames"], [frames])
        graph.node.insert(position + 1, lengthening)
        graph.input.append(onnx.helper.make_tensor_value_info("least_frames", onnx.TensorProto.FLOAT, [None]))
        graph.output.append(onnx.ValueInfoProto(name=frames))

        self.model = model.SerializeToString()
        self.config = PiperConfig.from_dict(json.loads(Path(config_path).read_bytes()))
        self.phonemizer = EspeakPhonemizer()

    def new_session(self) -> onnxruntime.InferenceSession:
        """A session restarts the model's noise, so no word depends on those spoken before it."""
        onnxruntime.set_seed(1)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        return onnxruntime.InferenceSession(self.model, options)

    def speak(self, word: Pronunciation) -> Samples:
        """Cuts the word out of a sentence, as the model slurs a word that stands alone."""
        phonemes = word.ipa or "".join(self.phonemizer.phonemize(self.config.espeak_voice, word.text)[0])
        before, after = word.carrier.split("_")
        sentence = before + phonemes + after
        ids = phonemes_to_ids(list(sentence), self.config.phoneme_id_map)
        if len(ids) != 2 * len(sentence) + 3:
            raise SystemExit(f"The model lacks a phoneme of {sentence}")
        # Two ids open the sentence; then each symbol has its own id and a blank.
        least_frames = np.zeros(len(ids), np.float32)
        for pause in re.finditer(", ", sentence):
            least_frames[2 + 2 * pause.start() : 2 + 2 * pause.end()] = PAUSE_FRAMES
        inputs = {
            "input": np.array([ids], np.int64),
            "input_lengths": np.array([len(ids)], np.int64),
            "scales": np.array([NOISE_SCALE, word.slowness, 0], np.float32),
            "least_frames": least_frames,
        }
        if self.config.num_speakers > 1:
            inputs["sid"] = np.array([0], np.int64)
        audio, frames = self.new_session().run(None, inputs)

        speech = resample(audio.ravel(), self.config.sample_rate)
        symbol_starts = (np.cumsum(frames)[1::2] * len(speech) / frames.sum()).astype(int)
        first, past_last = len(before), len(before) + len(phonemes)
        start, end = symbol_starts[[first, past_last]] - ALIGNMENT_LAG
        if before.endswith(", "):
            start = quietest(speech, symbol_starts[first - 1] - ALIGNMENT_LAG, symbol_starts[first])
        if after.startswith(", "):
            end = quietest(speech, symbol_starts[past_last], symbol_starts[past_last + 1] + 40 * MILLISECOND)
        return speech[start:end]


def speak_with_espeak(word: Pronunciation) -> Samples:
    words_per_minute = round(ESPEAK_WORDS_PER_MINUTE / word.slowness)
    command = ["espeak-ng", "-v", ESPEAK_VOICE, "-s", str(words_per_minute)]
    phonemes = word.espeak or subprocess.check_output([*command, "-q", "-x", word.text], text=True).strip()
    # On a telephone line its voiced s passes for an l: "sieben" becomes "lieben".
    phonemes = re.sub("^z", "s", phonemes)
    with wave.open(io.BytesIO(subprocess.check_output([*command, "--stdout", f"[[{phonemes}]]"]))) as spoken:
        samples = np.frombuffer(spoken.readframes(spoken.getnframes()), "<i2") / 2**15
        # It starts without silence, and the fade must not take a first consonant away.
        return np.pad(resample(samples.astype(np.float32), spoken.getframerate()), MARGIN)


def resample(samples: Samples, rate: int) -> Samples:
    command = ["sox", *RAW_SAMPLES, "-r", str(rate), "-", *RAW_SAMPLES, "-", "gain", "-6", "highpass", "70"]
    output = subprocess.check_output([*command, "rate", str(RATE)], input=samples.tobytes())
    return np.frombuffer(output, np.float32)


def amplitude(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def envelope(samples: Samples, width: int) -> Samples:
    return np.sqrt(np.convolve(samples**2, np.full(width, 1 / width), "same")).astype(np.float32)


def quietest(samples: Samples, start: int, end: int) -> int:
    return start + int(envelope(samples, 20 * MILLISECOND)[start:end].argmin())


def trim(samples: Samples) -> Samples:
    level = envelope(samples, 5 * MILLISECOND)
    start = np.flatnonzero(level > level.max() * amplitude(START_DB))[0]
    end = np.flatnonzero(level > level.max() * amplitude(END_DB))[-1]
    word = samples[max(start - MARGIN, 0) : end + MARGIN].copy()
    fade_in = np.sin(np.linspace(0, np.pi / 2, FADE)) ** 2
    word[:FADE] *= fade_in
    word[-FADE:] *= fade_in[::-1]
    return word


def even_out(samples: Samples) -> Samples:
    """Measures only the loud part, so that stops and hisses do not make a word's vowels louder."""
    level = envelope(samples, 30 * MILLISECOND)
    loudness = np.sqrt(np.mean(samples[level > level.max() * amplitude(-12)] ** 2))
    gain = min(amplitude(LOUDNESS_DB) / loudness, amplitude(PEAK_DB) / np.abs(samples).max())
    return samples * np.float32(gain)


def write_flac(samples: Samples, target: Path) -> None:
    """Keeps STREAMINFO as the only metadata block."""
    with tempfile.NamedTemporaryFile(suffix=".flac") as encoded:
        command = ["sox", "-D", *RAW_SAMPLES, "-r", str(RATE), "-", "-b", "16", "-C", "8", encoded.name]
        subprocess.run(command, input=samples.tobytes(), check=True)
        flac = Path(encoded.name).read_bytes()
    last_block_flag, stream_info_end = 0x80, 42
    audio_start, was_last = 4, False
    while not was_last:
        was_last = bool(flac[audio_start] & last_block_flag)
        audio_start += 4 + int.from_bytes(flac[audio_start + 1 : audio_start + 4])
    target.write_bytes(b"fLaC" + bytes([last_block_flag]) + flac[5:stream_info_end] + flac[audio_start:])


def read_toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def words_of(grammar: dict[str, Any]) -> list[str]:
    templates: list[str] = []
    for rule in [*grammar["rules"].values(), grammar["characters"]]:
        templates += [rule] if isinstance(rule, str) else rule.values()
    return sorted(set(re.sub(r"\{.*?\}|[][,]", " ", " ".join(templates)).split()))


def make_voice(folder: Path, speak: Callable[[Pronunciation], Samples]) -> None:
    table = read_toml(folder / "pronunciation.toml")
    for word in words_of(read_toml(folder / "voice.toml")):
        fields = {"text": word.removeprefix("letter-")} | table["default"]
        if word.startswith("letter-"):
            fields |= table.get("letters", {})
        fields |= table["words"].get(word, {})
        write_flac(even_out(trim(speak(Pronunciation(**fields)))), folder / f"{word}.flac")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["en", "de"], help="make just this voice")
    parser.add_argument(
        "--german-model", metavar="FILE.onnx", help="a Piper model for German, with FILE.onnx.json beside it"
    )
    arguments = parser.parse_args()
    if arguments.only != "de":
        english = PiperSpeaker(*(hf_hub_download(REPOSITORY, name) for name in (MODEL, f"{MODEL}.json")))
        make_voice(VOICES / "en", english.speak)
    if arguments.only != "en":
        model = arguments.german_model
        make_voice(VOICES / "de", PiperSpeaker(model, f"{model}.json").speak if model else speak_with_espeak)


if __name__ == "__main__":
    main()
