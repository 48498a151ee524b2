"""Does a file of 100 kB survive? Each impairment of a real link, alone and all together.

Needs ``sox``, ``ffmpeg``, and a Python with GNU Radio, which ``GNURADIO_PYTHON`` may name. They
make the impairments; NumPy adds only the white noise and the clicks. No hardware is used.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import soundfile

import scjax
from scjax.link.waveform.grid import DEVIATION, SIDEBAND, N

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

CODE, MARGIN, VOLUME = "snr15-safe", 1.0, 0.5  # dB above the code's snr; and room for echoes
SOX, FFMPEG = "sox -V1 a.wav b.wav ", "ffmpeg -v error -y -i a.wav -c:a pcm_f32le -af {} b.wav"
FILTERS, ECHO, WANDER = "highpass 100 lowpass 18000", "echo 1 1 2 0.5", "tremolo 0.25 50"
RADIO = """
import sys
from gnuradio import blocks, channels, gr
offset, drift, clock = map(float, sys.argv[1:])
link = channels.channel_model(0, offset, clock, [0.6 + 0.8j])
steps = channels.cfo_model(1.0, drift, 0.001, 7), link
top = gr.top_block()
top.connect(blocks.file_source(8, "a.cfile"), *steps, blocks.file_sink(8, "b.cfile"))
top.run()
"""
BOTH = {
    "nothing but noise": ["noise"],
    "44.1 kHz": [SOX + "rate 44100", "noise"],
    "96 kHz": [FFMPEG.format("aresample=96000"), "noise"],
    "+200 ppm, and a delay": [SOX + "pad 12345s 0.3 speed 0.9998 rate 48k", "noise"],
    "-200 ppm, and a delay": [SOX + "pad 777s 0.3 speed 1.0002 rate 48k", "noise"],
    "half a sample late": [SOX + "rate 96k pad 1s 1s rate 48k", "noise"],
    "two-pole filters": [SOX + FILTERS, "noise"],
    "steep filters": [SOX + "sinc -t 100 100-18000", "noise"],
    "an echo of 2 ms": [SOX + ECHO, "noise"],
    "an echo of 0.1 ms": [FFMPEG.format("aecho=1:1:0.1:0.5"), "noise"],
    "a gain that wanders": ["noise", SOX + WANDER],
    "a fading signal, with 3 dB more": [SOX + WANDER + " vol 2", "noise"],
    "clicks": ["noise", SOX + "vol 0.05", "clicks"],
    "1 sample dropped": ["noise", SOX + "trim 0 =200000s =200001s"],
    "1 sample dropped in the preamble": ["noise", SOX + "trim 0 =4200s =4201s"],
    "30 inserted in the header": ["noise", SOX + "pad 30s@10500s"],
    "512 inserted": ["noise", SOX + "pad 512s@200000s"],
    "1 s dropped": ["noise", SOX + "trim 0 =2 =3"],
    "an aborted sending before": [SOX + "trim 0 3", "sox -V1 a.wav x.wav b.wav", "noise"],
    "a second file after": ["sox -V1 a.wav other.wav b.wav", "noise"],
}
ALL = f"pad 0.37 0.2 {ECHO} {FILTERS} speed 1.0002 rate"
LINKS = {
    "audio": BOTH
    | {
        f"all together, at {rate}": [SOX + f"{ALL} {rate}", "noise", SOX + WANDER, "clicks"]
        for rate in (44100, 48000, 96000)
    },
    "iq": BOTH
    | {
        "carrier +1%, drifting": ["radio 0.01 2e-7 1", "noise"],
        "carrier -1%, drifting, 200 ppm": ["radio -0.01 2e-7 1.0002", "noise"],
        "I and Q swapped": [FFMPEG.format("pan=stereo|c0=c1|c1=c0"), "noise"],
        "Q negated": [SOX + "remix 1 2v-1", "noise"],
    }
    | {
        f"all together, at {rate}": [
            *("radio 0.01 2e-7 1", SOX + f"remix 2 1 {ALL} {rate}"),
            *("noise", SOX + WANDER, "clicks"),
        ]
        for rate in (44100, 48000, 96000)
    },
}
PICTURED = [
    *("radio 0.01 2e-7 1", SOX + f"{ALL} 44100 tremolo 0.2 50 vol 1.9"),
    *("noise", SOX + "trim 0 =6 =6.05"),
]


def apply(step: str, random: np.random.Generator) -> None:
    """From a.wav to a.wav."""
    x, rate = soundfile.read("a.wav", always_2d=True)
    if step == "noise":
        snr = scjax.load_code(CODE).snr * 10 ** (MARGIN / 10)
        band = 2 * len(SIDEBAND) / N * 48_000 / rate
        x += VOLUME * DEVIATION / np.sqrt(snr * band) * random.standard_normal(x.shape)
    elif step == "clicks":
        places = np.array([0.03, 0.1, 0.21, 0.45, 0.47, 1, 2, 3, 4, 5])  # seconds
        x[(places * rate).astype(int) % len(x), 0] = 1
    elif step.startswith("radio"):
        x.astype("<f4").tofile("a.cfile")
        python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
        subprocess.run([python, "-c", RADIO, *step.split()[1:]], check=True)
        x = np.fromfile("b.cfile", "<f4").reshape(-1, 2)
    else:
        subprocess.run(shlex.split(step), check=True)
        x, rate = soundfile.read("b.wav", always_2d=True)
    soundfile.write("a.wav", x, rate, "FLOAT")


def trial(steps: list[str], data: bytes) -> str:
    """What became of x.wav, in words."""
    soundfile.write("a.wav", *soundfile.read("x.wav"), "FLOAT")
    random = np.random.default_rng(0)
    for step in steps:
        apply(step, random)
    started = time.process_time()
    found = scjax.decode_file("a.wav", CODE, "copy", partial=True, progress=False, threads=1)
    speed = soundfile.info("a.wav").duration / (time.process_time() - started)
    whole = "whole" if Path("copy").read_bytes() == data else f"lost {found.lost}"
    seen = f"margin {found.margin_db:.2f} dB, {found.clock_ppm:.0f} ppm"
    seen += f", offset {found.carrier_offset:.4f}"
    notes = found.causes, f"erased {found.erased}" * bool(found.erased), *found.others
    return " | ".join([whole, seen, f"{speed:.0f} times real time", *filter(None, notes)])


def main() -> None:
    run, lines = common.start(__doc__), []
    data = np.random.default_rng(1).bytes(run.pick(tiny=10, quick=100_000, paper=100_000))
    path = run.data.resolve() / "links.txt"
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        for waveform, links in LINKS.items():
            for name, sent in (("x", data), ("other", data[:5000])):
                x = VOLUME * scjax.encode_bytes(sent, CODE, waveform=waveform)  # type: ignore[arg-type]
                soundfile.write(f"{name}.wav", x.view("f4").reshape(len(x), -1), 48_000, "FLOAT")
            chosen = [*links.items()]
            for name, steps in run.pick(tiny=chosen[:1], quick=chosen[-3:], paper=chosen):
                lines.append(f"{waveform} | {name} | {trial(steps, data)}")
                print(lines[-1], flush=True)
        if run.scale != "tiny":
            x = VOLUME * scjax.encode_bytes(data, CODE, waveform="iq", repair=10)
            soundfile.write("a.wav", x.view("f4").reshape(len(x), -1), 48_000, "FLOAT")
            for step in PICTURED:
                apply(step, np.random.default_rng(0))
            figure = scjax.plot_reception(scjax.decode_file("a.wav", CODE, "copy", partial=True))
    path.write_text("\n".join([*lines, ""]), "utf-8")
    if run.scale != "tiny":
        run.save(figure, "reception", "only all the impairments together")


if __name__ == "__main__":
    main()
