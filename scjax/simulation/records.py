"""From a task and its outcomes to what a result file holds."""

import math
from dataclasses import astuple, fields
from importlib.metadata import version
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from scjax._support import keys
from scjax._support.parametric import spelt
from scjax.channels import ChannelModel
from scjax.codec import Status
from scjax.designs import kinds
from scjax.results import Counts, Origin, Setting, W_digest, W_profile, digest
from scjax.simulation.trials import LOCKSTEP, Outcome, Task


def count(outcomes: Outcome, seconds: float) -> Counts:
    """Add up a batch of outcomes."""
    sections, bits, frame, locations, values = (x.astype(object) for x in outcomes.errors)
    nmse, energy = (
        np.nan_to_num(x.astype(np.int32).view(np.float32), nan=np.inf)
        for x in (outcomes.nmse, outcomes.energy)
    )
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
        squared_error=float(f"{nmse.sum(dtype=float):.7g}"),
        false_alarms=sum(outcomes.false_alarms.astype(object)),
        energy=float(f"{energy.sum(dtype=float):.7g}"),
    )


def describe(task: Task, *, as_in_0_3: bool = False) -> Setting:
    """The setting of a task. Its seed is left out, unless it picks one fixed design.

    Releases up to 0.3 knew a user's code only by what it did to a few samples.
    """
    own_code = task.own_code  # first, since it drops what was compiled of older code
    code, noise_var = task.code, float(task.noise_var)
    W = np.asarray(code.W, float)
    design = task.design
    if not isinstance(design, str):
        design = kinds.own_name(task.given or design, code)
    exact: dict[str, Any] = {
        "W_digest": W_digest(W),
        "Lr": code.Lr,
        "Lc": code.Lc,
        "L": code.L,
        "M": code.M,
        "K": code.K,
        "channel": code.channel,
        "n": code.n,
        "noise_var": noise_var,
        "design": f"{design}:{int(task.seed)}" if task.fixed_design else design,
        **task.options.as_dict(),
        "precision": code.W.dtype.name,
        "stream": task.stream,
    }
    del exact["polish"]  # which the stream tells
    if code.outer is None:
        del exact["retries"]  # so that it is no part of the digest
    else:
        exact |= {"outer": code.outer.name, "checks": code.outer.checks}
    if (spelling := _old_spelling(task.through) if as_in_0_3 else task.through.spelling) != "awgn":
        exact["through"] = spelling
    if code.section.prior is not None:
        exact["prior"] = code.prior.spelling
    exact |= task.described()
    behaviour: list[Any] = [] if task.through.is_shipped() else [_behaviour(task.through)]
    behaviour += [own_code] * bool(own_code and not as_in_0_3)
    # The panels decide how the design is drawn, and `with_values` can inherit them.
    key = digest("t", repr((exact, astuple(code.panels), *behaviour)).encode())
    power = math.fsum(W.flat) / W.size * float(code.section.energy)
    power = exact["users"] / code.n if "users" in exact else power
    snr = power / noise_var if noise_var else math.inf
    readable = {"snr": snr, "noise_var": noise_var, "tolerance": exact["tolerance"]}
    readable = {name: float(f"{value:.6g}") for name, value in readable.items()}
    readable["rate"] = float(f"{exact.get('rate', code.rate):.8g}")
    return Setting(task=key, **exact | readable)


def _behaviour(model: ChannelModel) -> list[str]:
    """What a user's model does to a few samples, which also covers its callbacks."""
    x, one = jnp.linspace(-3, 3, 256, dtype=jnp.float32), jnp.float32(1)
    model = model.scaled(one, one / 4)
    with keys.fixed_stream(keys.from_seed(0)) as key:
        y = model.draw(key, x, one / 4)
    found = jax.tree.leaves((y, model.score(y, x / 2, one / 2, one / 4)[1:]))
    return [f"{np.abs(np.asarray(part, float)).sum():.3g}" for part in found]


def _old_spelling(model: ChannelModel) -> str:
    values = [getattr(model, f.name) for f in fields(model) if not f.kw_only]
    while values and spelt(values[-1]) == spelt(fields(model)[len(values) - 1].default):
        values.pop()
    return model.name + ":" * bool(values) + ",".join(map(spelt, values))


def origin(task: Task, unit: str) -> Origin:
    """What runs the trials of a task, and how it was asked for."""
    profile, engine = W_profile(task.code.W), task.engine(jax.default_backend())
    kernel = "jax" if engine == LOCKSTEP else engine
    return Origin(unit, profile, version("scjax"), jax.__version__, kernel)
