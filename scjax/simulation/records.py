"""From a task and its outcomes to what a result file holds."""

import hashlib
import math
from dataclasses import astuple
from importlib.metadata import version
from typing import Any

import jax
import numpy as np

from scjax.codec import Status
from scjax.results import Counts, Origin, Setting
from scjax.simulation.trials import LOCKSTEP, STREAM_VERSION, Outcome, Task


def count(outcomes: Outcome, seconds: float) -> Counts:
    """Add up a batch of outcomes."""
    sections, bits, frame, locations, values = (x.astype(object) for x in outcomes.errors)
    return Counts(
        trials=len(frame),
        frame_errors=sum(frame),
        section_errors=sum(sections),
        section_errors_squared=sum(sections**2),
        bit_errors=sum(bits),
        bit_errors_squared=sum(bits**2),
        location_errors=sum(locations),
        value_errors=sum(values),
        iterations=sum(outcomes.iterations.astype(object)),
        unconverged=int(np.sum(outcomes.status != Status.CONVERGED)),
        seconds=round(seconds, 4),
        undetected_errors=sum(frame[outcomes.status != Status.CHECKS_FAILED]),
    )


def describe(task: Task) -> Setting:
    """The setting of a task. Its seed is left out, unless it picks one fixed design."""
    code, noise_var = task.code, float(task.noise_var)
    W = np.asarray(code.W, "<f8") + 0.0  # so that −0 is 0
    exact: dict[str, Any] = {
        "W_digest": _digest("w", W.tobytes()),
        "Lr": code.Lr,
        "Lc": code.Lc,
        "L": code.L,
        "M": code.M,
        "K": code.K,
        "channel": code.channel,
        "n": code.n,
        "noise_var": noise_var,
        "design": f"{task.design}:{int(task.seed)}" if task.fixed_design else task.design,
        **task.options.as_dict(),
        "precision": code.W.dtype.name,
        "stream": STREAM_VERSION,
    }
    if code.outer is None:
        del exact["retries"]  # so that it is no part of the digest
    else:
        exact |= {"outer": code.outer.name, "checks": code.outer.checks}
    # The panels decide how the design is drawn, and `with_values` can inherit them.
    digest = _digest("t", repr((exact, astuple(code.panels))).encode())
    snr = math.fsum(W.flat) / W.size / noise_var if noise_var else math.inf
    readable = {"snr": snr, "noise_var": noise_var, "tolerance": exact["tolerance"]}
    readable = {name: float(f"{value:.6g}") for name, value in readable.items()}
    return Setting(task=digest, rate=float(f"{code.rate:.8g}"), **exact | readable)


def _digest(letter: str, data: bytes) -> str:
    """The letter keeps a spreadsheet from reading it as a number."""
    return letter + hashlib.sha256(data).hexdigest()[:16]


def origin(task: Task, unit: str) -> Origin:
    """What runs the trials of a task, and how it was asked for."""
    W, engine = np.asarray(task.code.W, float), task.engine(jax.default_backend())
    profile = _digest("p", np.round(100 * W / W.mean() + 0.123).astype("<i8").tobytes())[:9]
    kernel = "jax" if engine == LOCKSTEP else engine
    return Origin(unit, profile, version("scjax"), jax.__version__, kernel)
