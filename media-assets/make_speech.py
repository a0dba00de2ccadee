#!/usr/bin/env python3
"""Speaks the built-in prompts and samples. Needs `pip install piper-tts huggingface_hub` and sox."""

import subprocess
import tempfile
import wave
from pathlib import Path

from huggingface_hub import hf_hub_download
from piper import PiperVoice

REPOSITORY = "rhasspy/piper-voices"
MODEL = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"

TEXTS: dict[str, str] = {
    "prompts/welcome.wav": "Welcome. Please press a key to be connected.",
    "samples/caller.wav": "Hello, this is the mobile phone. Can you hear me?",
    "samples/callee.wav": "Yes, the fixed line hears you loud and clear.",
}


def speak(voice: PiperVoice, text: str, target: Path) -> None:
    """Writes 16 kHz mono, with its peaks 6 dB below full scale."""
    with tempfile.NamedTemporaryFile(suffix=".wav") as spoken:
        with wave.open(spoken.name, "wb") as file:
            voice.synthesize_wav(text, file)
        subprocess.run(["sox", "-D", spoken.name, "-r", "16000", target, "norm", "-6"], check=True)


def main() -> None:
    voice = PiperVoice.load(hf_hub_download(REPOSITORY, MODEL), hf_hub_download(REPOSITORY, f"{MODEL}.json"))
    for name, text in TEXTS.items():
        speak(voice, text, Path(__file__).parent / name)


if __name__ == "__main__":
    main()
