"""State evolution of a ring code, and the search for its groups' base matrix.

The ring's denoiser has no formula, so its curves are measured. A frame has few users, so the
recursion is run on many frames, each with its own sizes of the groups and its own luck.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax._support.progress import Progress
from scjax._support.roots import bisect, implicit
from scjax._support.units import LN2
from scjax.access import fading, frames
from scjax.access.codebook import design
from scjax.access.compiled import kernel_for
from scjax.access.decoder import decoded, options_for
from scjax.access.fading import FadingCode, FadingCurves
from scjax.access.lists import count_errors
from scjax.access.ring import OnRing, RingCode, ring_of
from scjax.codes import Whole
from scjax.optimisation import Objective
from scjax.theory import Recursion

# A user's signal-to-noise ratios, over the least that its bits need: 2·ln(messages for each user).
_LEVELS = (0.35, 0.5, 0.62, 0.72, 0.8, 0.88, 0.96, 1.04, 1.12, 1.22, 1.35, 1.5, 1.7, 2.0, 2.5)
_FRAMES, _ITERATIONS = 512, 80


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class RingCurves:
    """What one ring's decoder does, against a user's precision E/τ. `measure_curves` makes it."""

    precisions: Array
    errors: Array  # the NMSE of β
    misses: Array  # the share of users that the list lacks
    nats = 1.0

    def mmse(self, precision: Array) -> Array:
        return self._at(precision, self.errors)

    def error_rate(self, precision: Array) -> Array:
        return self._at(precision, self.misses)

    def _at(self, precision: Array, values: Array) -> Array:
        return jnp.exp(jnp.interp(precision, self.precisions, jnp.log(jnp.maximum(values, 1e-4))))


def measure_curves(
    code: OnRing | Whole, seed: int, *, users: int = 2000, progress: bool = True
) -> RingCurves | FadingCurves:
    """Decode about so many users at each of 15 levels, on one of the code's rings, lightly loaded.

    The curves serve any W with as many groups, and any n. Under fading there are 30 levels, and the
    curves serve any W, n, users and antennas.
    """
    code, key, users = (
        ring_of(code),
        keys.from_seed(checks.seed(seed)),
        checks.integer("users", users),
    )
    if isinstance(code, FadingCode):
        return fading.measured(code, key, users, fading.kernel_for(code))
    return _measured(code, key, users, progress)


def _measured(code: Any, key: Array, users: int, progress: bool) -> RingCurves:
    own, bits = max(round(code.users / code.groups), 1), code.bits + 1 - code.groups.bit_length()
    n = min(12 * own * bits, code.sections * code.sparc.M // 4)
    ring = RingCode.of(own, bits, n, code.window, code.step, np.ones((1, 1), code.W.dtype))
    count, found = -(-users // own), []
    needed = 2 * (bits * LN2 - np.log(own))
    frame = jax.jit(partial(_frame, kernel_for(ring)))
    with Progress("the ring's curves", len(_LEVELS), "levels", shown=progress) as bar:
        for level in _LEVELS:  # the interference adds to this noise, and is measured with it
            noise_var = jnp.asarray(1 / (level * needed) - own / n * (level < 1) / 2, ring.W.dtype)
            found.append(np.mean([frame(ring, key, i, noise_var) for i in range(count)], axis=0))
            bar.advance(1)
    precisions, *errors = np.array(sorted(map(tuple, found)), ring.W.dtype).T
    falling = [np.append(1, np.minimum.accumulate(np.minimum(x, 1))) for x in errors]
    return RingCurves(*(jnp.asarray(x, ring.W.dtype) for x in (np.append(0, precisions), *falling)))


def _frame(engine: str, ring: RingCode, key: Array, number: Array, noise_var: Array) -> Array:
    with keys.fixed_stream(key) as key:
        design_key, *others = jax.random.split(jax.random.fold_in(key, number), 3)
    A = design(design_key, ring)
    messages, y, _ = frames.draw(A, others[0], others[1], ring.users, noise_var)
    options = options_for(ring, max_iterations=16, tolerance=1e-3)
    expected = jnp.asarray(ring.users, noise_var.dtype)
    out, means, precision, _ = decoded(A, y, noise_var, options, ring.users, engine, expected)
    indices = jax.vmap(ring.path)(A.mixed(messages))[1]
    error = jnp.sum(means.at[jnp.arange(ring.sections)[None], indices].add(-1) ** 2) / indices.size
    missed = count_errors(messages, out)[0].astype(error.dtype) / ring.users
    return jnp.stack([precision.sum(), error, missed])


def predicted_pupe(
    code: OnRing | Whole,
    curves: RingCurves | FadingCurves,
    ebn0_db: ArrayLike,
    W: ArrayLike | None = None,
) -> Array:
    """The per-user error that state evolution predicts, for the code's W or another of its groups.

    It is differentiable in W and in Eb/N0. It is a guide for a search, and no measurement.
    """
    ring: Any = ring_of(code)
    W, noise_var = ring.W if W is None else checks.base_matrix(W), ring.noise_var(ebn0_db)
    if isinstance(ring, FadingCode) != isinstance(curves, FadingCurves):
        raise ValueError("the curves are of another kind of code; make them with measure_curves")
    if isinstance(ring, FadingCode):
        checks.shape("W", W, ring.W.shape, "that of the code")
        return fading.predicted(ring, curves, W, noise_var.astype(W.dtype))
    checks.shape("W", W, (len(W), ring.groups), "any row blocks, the code's groups")
    return _predicted(ring, replace(Recursion.checked(W, 1.0, None, noise_var), curves=curves))


@jax.jit
def _predicted(code: RingCode, plain: Recursion) -> Array:
    groups, dtype = code.groups, plain.W.dtype
    random = np.random.RandomState(0)
    sizes = np.maximum(random.multinomial(code.users, np.ones(groups) / groups, _FRAMES), 1e-3)
    # The noise along a codeword changes a user's log-likelihood by about the square root of twice
    # its mean. A group has the mean of that luck, and all share that of the energy of y.
    spread = np.sqrt(2 / (code.bits * LN2 * np.maximum(sizes, 1)))
    luck = spread * random.randn(_FRAMES, groups) + np.sqrt(2 / code.n) * random.randn(_FRAMES, 1)

    def missed(sizes: Any, luck: Any) -> Array:
        load = sizes * groups / code.n
        frame = plain.with_matrix(plain.W / plain.W.mean() * load[None])
        nu = replace(frame, nats=load * jnp.exp(luck)).run(_ITERATIONS)[2][-1]
        return jnp.sum(sizes * plain.curves.error_rate(nu)) / code.users

    return jax.vmap(missed)(sizes.astype(dtype), luck.astype(dtype)).mean()


def ebn0_objective(
    code: OnRing | Whole, curves: RingCurves | FadingCurves, error: float = 0.05
) -> Objective:
    """For `scjax.search`: the least Eb/N0, in dB, at which `predicted_pupe` is ``error``."""
    ring = ring_of(code)
    least = partial(_least_ebn0, ring, curves, checks.scalar("error", error, ring.W.dtype))
    return Objective(lambda W, *_: least(W), least)


def _least_ebn0(code: OnRing, curves: Any, error: Array, W: Array) -> Array:
    def excess(given: Any, ratio: Array) -> Array:
        code, curves, W = given
        return jnp.log(predicted_pupe(code, curves, 10 * jnp.log10(ratio), W))

    fixed = lax.stop_gradient(given := (code, curves, W))
    ends, halvings = ((1e4, 1e-3), 14) if isinstance(code, FadingCode) else ((30.0, 0.5), 12)
    ratio = bisect(lambda x: excess(fixed, x) < jnp.log(error), ends, halvings, fixed)[0]
    return jnp.where(ratio < ends[0], 10 * jnp.log10(implicit(excess, given, ratio, 0)), jnp.inf)
