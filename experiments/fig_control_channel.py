"""A control channel: lost frames against undetected errors, beside 5G's polar code with its CRC.

Ours is the ring that ``scjax search --bits`` chooses. Its threshold was fixed beforehand, on other
frames. The rival's counts are those of ``peers/short_baselines.py``.
"""

import csv
from dataclasses import replace
from typing import Any

import common
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
from jax import Array

import scjax
from scjax import access

SEED = 41  # no search or tuning used it
POINTS = {(120, 40): (1.5, 30_000), (128, 64): (2.0, 50_000)}  # n and bits: Eb/N0 in dB, frames
LEAST, STEPS = 3.7, (-20, -4, -2, 0, 2)  # the threshold on the log-odds; and others, from that


class Thresholds(scjax.Scheme):
    """What ``min_log_odds=`` would count at several thresholds, from one decoding."""

    code: access.RingCode
    least: float
    signal: float = 1.0  # its amplitude
    other: float = 0.0  # the energy of more noise, as from another sender
    n = property(lambda self: self.code.n)
    bits = property(lambda self: self.code.bits)
    power = property(lambda self: self.code.power)

    def trial(self, key: Array, noise_var: Array) -> dict[str, Array]:
        design_key, message_key, noise_key = jax.random.split(key, 3)
        A, message = (
            access.design(design_key, self.code),
            jax.random.randint(message_key, (self.bits,), 0, 2),
        )
        x = self.signal * access.encode(A, message)
        out = access.decode(
            A, scjax.awgn(noise_key, x, noise_var + self.other / self.n), noise_var, 1
        )
        wrong, counts = (out.messages[0] != message).any(), dict[str, Array]()
        for i, step in enumerate(STEPS):
            kept = out.log_odds[0] >= self.least + step
            counts |= {f"lost_{i}": wrong | ~kept, f"undetected_{i}": wrong & kept}
        return counts | {"word_errors": jnp.int32(wrong)}


def polar(n: int, level: float, sent: int) -> tuple[int, int, int]:
    """Its trials, lost frames and undetected errors."""
    rows = csv.reader((common.DATA / "short_rivals.csv").read_text("utf-8").splitlines()[1:])
    wanted = "polar", n, level, sent
    (row,) = (r for r in rows if (r[0], int(r[1]), float(r[3]), int(r[4])) == wanted)
    return int(row[5]), int(row[6]), int(row[7])


def measure(run: common.Run, n: int, bits: int, level: float, frames: int) -> None:
    code = access.ring_code(1, bits, n, window=8 if run.scale == "tiny" else 16, step=2)
    frames //= run.pick(tiny=1000, quick=20, paper=1)
    kept: Any = {"ebn0_db": level, "seed": SEED, "out": run.data / "control_channel.csv"}
    scjax.simulate(Thresholds(code, LEAST), trials=frames, label="sent", **kept)
    scjax.simulate(Thresholds(code, LEAST, 0.0), trials=frames // 5, label="noise", **kept)
    scjax.simulate(
        Thresholds(code, LEAST, 0.0, 1.0), trials=frames // 10, label="loud noise", **kept
    )


def point(like: scjax.Result, label: str, least: float, *counts: int) -> scjax.Result:
    own: Any = dict(zip(("trials", "frame_errors"), counts, strict=False))
    own |= {"counts": {"undetected_errors": counts[2]}, "settings": {"min_log_odds": least}}
    return replace(like, label=label, **own)


def main() -> None:
    run = common.start(__doc__)
    points = dict(list(POINTS.items())[: run.pick(tiny=1, quick=2, paper=2)])
    figure, axes = plt.subplots(1, len(points), figsize=(9, 3.9), sharey=True, squeeze=False)
    for ((n, bits), (level, frames)), ax in zip(points.items(), axes[0], strict=True):
        if not run.plot_only:
            measure(run, n, bits, level, frames)
        stored = {
            r.label: r for r in scjax.read_results(run.data / "control_channel.csv") if r.n == n
        }
        sent, own = stored.pop("sent"), STEPS.index(0)
        ours = [
            point(sent, "ring, as its threshold moves", sent.least + step, sent.trials, *counts)
            for i, step in enumerate(STEPS)
            for counts in [(sent.counts[f"lost_{i}"], sent.counts[f"undetected_{i}"])]
        ]
        rival = point(sent, "5G polar, CRC of 11 bits, list of 8", 0.0, *polar(n, level, 1))
        scjax.plot_undetected([*ours, rival], ax)
        ax.set_title(f"{bits} bits in $n$ = {n}, at {level:g} dB")
        ax.label_outer()
        print(scjax.results_table([ours[own], rival]))
        alarms = {name: (r.counts[f"undetected_{own}"], r.trials) for name, r in stored.items()}
        print(
            f"threshold {sent.least:.1f}; false alarms {alarms}; polar {polar(n, level, 0)[::-2]}"
        )
    run.save(figure, "control_channel", "a twentieth of the frames")


if __name__ == "__main__":
    main()
