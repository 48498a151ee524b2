"""The scaling law: how often a frame of finite length is lost. ``docs/law.md`` derives it.

A frame's margins along the decoding path are jointly normal, and it stalls if one is negative: that
is the *waterfall*. In the *error floor* a few sections are wrong when all interference is gone.
Chances are carried as hazards, −ln(1 − P), which add, and which keep a gradient where P is near 1.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import log_ndtr, logsumexp, ndtr

from scjax._support import checks
from scjax._support.numerics import PRECISION, safe_log
from scjax._support.roots import bisect, implicit
from scjax.codes import Options
from scjax.priors import SectionPrior
from scjax.theory import path as paths
from scjax.theory.evolution import Recursion, finite_error_rate, finite_update

SEGMENTS = 40


class Fit(NamedTuple):
    """What the derivation leaves open; ``docs/law.md`` says what it was fitted to."""

    sections: float = 0.55  # κ₁: the variance of one section's ψ, as a share of ψ·(1 − ψ)
    rows: float = 0.55  # κ₂: how much of the variance of a block's noise power counts
    bias: float = 6.0  # every margin is less by this over L
    sweep_gain: float = 0.4  # standard deviations that the sweep adds to every margin
    sweep_speed: float = 1.7  # parallel iterations that one sweep is worth
    last: float = 4.5  # L·ψ at the end of the path
    parity: float = 0.9  # and so much more for each parity check
    ldpc: float = 1.5  # or for each LDPC check


class Setup(NamedTuple):
    """What the law needs beside the recursion: a frame's sizes, its checks and its decoder."""

    L: int
    prior: SectionPrior
    checks: int
    parity: bool  # whether each section is in one check only
    sweeps: bool  # whether some attempt has the sweep schedule
    iterations: int | None  # the decoder's cap
    fit: Fit = Fit()

    @classmethod
    def of(cls, L: int, prior: SectionPrior, outer: Any, options: Options) -> Self:
        """With the checks of an outer code, or of None. Here ``max_iterations`` may be None."""
        options.check_choices(outer is not None)
        count, parity = (0, False) if outer is None else (outer.checks, outer.edges.shape[-1] == 1)
        if (cap := options.max_iterations) is not None:
            cap = checks.integer("max_iterations", cap)
        return cls(L, prior, count, parity, options.schedule == "sweep" or options.retries > 0, cap)

    @property
    def cap(self) -> int | None:
        """In parallel iterations."""
        return self.iterations and round(
            self.iterations * (self.fit.sweep_speed if self.sweeps else 1)
        )

    @property
    def steps(self) -> int:
        """Of the path. A longer frame lives on thinner margins, which need a slower one."""
        return SEGMENTS * (20 if self.L <= 2048 else 40)

    @property
    def end(self) -> float:
        """The mean ψ from which on the checks finish the work, or only the error floor remains."""
        each = self.fit.parity if self.parity else self.fit.ldpc
        mended = self.checks * each * (self.prior.bits / 9) ** 1.5
        return min((self.fit.last + mended) / self.L, paths.START / 2)


class Margins(NamedTuple):
    """A frame's margins in ln R, as a normal vector: one for each segment, then the cap's."""

    mean: Array
    covariance: Array
    psi: Array  # the mean ψ where each segment is narrowest

    @property
    def spread(self) -> Array:
        """The standard deviations."""
        return jnp.sqrt(jnp.diag(self.covariance))


def margins(recursion: Recursion, setup: Setup, *, rough: bool = False) -> Margins:
    """If ``rough``, a generous cap's margin is read off the path, which halves the work."""
    steps = paths.follow(recursion, setup.end, setup.steps)
    path = jax.tree.map(lambda x: x.reshape(SEGMENTS, -1, *x.shape[1:]), steps)
    mean, covariance = path.margin.min(axis=1), _covariance(recursion, setup, path)
    if setup.cap is not None and setup.cap < setup.steps:  # else the path itself is in time
        if rough and setup.cap >= setup.steps // 5:
            spare = _root(partial(_lateness_on_the_path, setup.cap), path)
        else:
            spare = _root(partial(_lateness, setup), recursion)
        say = (_durations(path, spare) ** 2 / path.pace).sum(axis=1)  # each segment's, in the time
        mixing = jnp.vstack([jnp.eye(SEGMENTS, dtype=mean.dtype), say / say.sum()])
        covariance = jnp.einsum("ak,kj,bj->ab", mixing, covariance, mixing, precision=PRECISION)
        mean = jnp.append(mean, spare)
    psi = path.psi.mean(axis=2)[jnp.arange(SEGMENTS), path.margin.argmin(axis=1)]
    gain = setup.fit.sweep_gain * setup.sweeps * jnp.sqrt(jnp.diag(covariance))
    return Margins(mean + gain - setup.fit.bias / setup.L, covariance, psi)


def _covariance(recursion: Recursion, setup: Setup, path: paths.DecodingPath) -> Array:
    """Of the segments' margins; the arrays of ``path`` have a first axis for the segments."""
    (Lr, Lc), nats = recursion.W.shape, math.log(setup.prior.symbols)
    Mr = setup.L * nats / (recursion.nats * Lr)  # real rows in a block
    ds = nats * (path.nu[:, -1] - path.nu[:, 0])
    dlambda = jnp.sum((path.V[:, :-1] - path.V[:, 1:]) / path.phi[:, 1:], axis=1)
    D = Mr * dlambda.sum(axis=1)
    ds, dlambda, psi = ds / D[:, None], dlambda / D[:, None], path.psi.mean(axis=1)
    # ψ only falls, so the later of two segments has the smaller.
    early = jnp.matmul(ds * (1 - psi), (ds * psi).T, precision=PRECISION)
    sections = setup.L / Lc * (jnp.triu(early) + jnp.triu(early, 1).T)
    rows = 2 * Mr * jnp.matmul(dlambda, dlambda.T, precision=PRECISION)
    uneven = dlambda * recursion.information.spread(path.V.mean(axis=1))
    channel = Mr * jnp.matmul(uneven, uneven.T, precision=PRECISION)
    return setup.fit.sections * sections + setup.fit.rows * rows + channel


def _lateness(setup: Setup, recursion: Recursion, margin: Array) -> Array:
    """Positive if, at a rate higher by this margin, state evolution is not done by the cap."""
    psi = recursion.faster(jnp.exp(margin)).run(setup.cap or 0)[0]
    return jnp.log(psi[-1].mean() / setup.end)


def _lateness_on_the_path(cap: int, path: paths.DecodingPath, margin: Array) -> Array:
    return jnp.log(_durations(path, margin).sum() / cap)


def _durations(path: paths.DecodingPath, margin: Array) -> Array:
    """About how many iterations each step of the path takes, at a rate higher by a margin."""
    return path.pace / jnp.maximum(path.pace + path.margin - margin, path.pace / 8)


def _root(rising: Callable[[Any, Array], Array], given: Any) -> Array:
    """The margin at which a function turns positive, differentiable in what is given."""
    fixed = lax.stop_gradient(given)
    factor = bisect(lambda x: ~(rising(fixed, jnp.log(x)) > 0), (math.e**-4, math.e**4), 21, fixed)[
        1
    ]
    return implicit(rising, given, jnp.log(factor), 1e-3)


def log_waterfall(margins: Margins) -> Array:
    """ln of the hazard that some margin is negative.

    Each margin's own hazard is shared among the others that fail with it. That is exact for margins
    that are independent, and for those that are equal.
    """
    spread = margins.spread
    beta = margins.mean / spread
    rho = jnp.clip(margins.covariance / jnp.outer(spread, spread), 0, 1)
    b = jnp.clip(beta, 0, 12)
    # Given that margin k is negative, its shortfall has this mean, and this much less variance.
    depth = jnp.exp(-(b**2) / 2 - log_ndtr(-b)) / math.sqrt(2 * math.pi)
    narrowing = jnp.clip(depth * (depth - b), 0, 0.999)
    along = ndtr((rho * depth[:, None] - b[None]) * lax.rsqrt(1 - rho**2 * narrowing[:, None]))
    excess = (along - ndtr(-b)[None]) / (jnp.diag(along)[:, None] - ndtr(-b)[None]).clip(0.25)
    company = jnp.maximum(jnp.clip(excess, 0, 1).sum(axis=1), 1)
    own = jnp.where(beta > 4, log_ndtr(-beta), jnp.log(-log_ndtr(jnp.minimum(beta, 4))))
    return logsumexp(own - jnp.log(company))


def log_floor(recursion: Recursion, setup: Setup) -> Array:
    """ln of the hazard that sections are wrong, beyond mending, at the end of the path.

    An outer code is blind only to its own words. The lightest are two sections of one parity check,
    or three that share two checks, and such a word is like one section with all their precision.
    """
    L, count, prior = setup.L, setup.checks, setup.prior
    nu = recursion.nu(recursion.phi(jnp.zeros_like(recursion.W[0])))
    if not count:
        for _ in range(3):  # the wrong sections interfere a little
            nu = recursion.nu(recursion.phi(finite_update(nu, prior)))
        return safe_log(L * finite_error_rate(nu, prior).mean())
    weight, groups = (2, count) if setup.parity else (3, max(count * (count - 1) // 2, 1))
    size, larger = divmod(L, groups)
    words = (groups - larger) * math.comb(size, weight) + larger * math.comb(size + 1, weight)
    decay = math.log(prior.symbols) * min(1 / 4, math.sin(math.pi / max(prior.K, 2)) ** 2 / 2)
    typical = (math.log(len(nu)) - logsumexp(-decay * nu)) / decay  # the weak columns count most
    return safe_log(words * finite_error_rate(weight * typical, prior))
