"""A model of how frames of finite length stall, fitted to real decodes with an outer code.

State evolution is run on sampled frames, whose blocks are luckier or less lucky than average. The
outer code stays out of the recursion, since a search would exploit any optimism there. It only
mends what is left at the end, and parity checks leave a floor of their own.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammainc
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax._support.transforms import bounded_jit, varying_with
from scjax._support.units import dimensions
from scjax.codes import Code, SectionPrior
from scjax.outer import OuterCode
from scjax.theory import Recursion, finite_error_rate, finite_update

ITERATIONS = 120  # of the recursion, when it was fitted to decodes with a cap of 200
EARLY = 0.3  # a stall with more than this share of its sections wrong is an early one
_KNOTS = 256
_WRONG_SHARE = 0.7  # wrong sections for each unit of ψ, as `section_error_rate` has it in its tail
_MENDED = {True: 0.5, False: 0.9}  # wrong sections that a check mends: unweighted, and LDPC


class Luck(NamedTuple):
    """The model's constants; ``experiments/fit_stall_model.py`` fits them.

    Attributes:
        amplitude: the spread of τ^(−1/2) in a column block, times the root of its sections.
        count: the same for 2·arcsin(√ψ), which is 1 for a binomial share.
        noise, interference: the spread of the logarithm of these two parts of φ in a row block,
            as a share of the sqrt(2/Mr) of a sample variance.
        early, late: by how much the rate seems higher when nothing is decoded, and when all is.
    """

    amplitude: Any = 0.577
    count: Any = 0.493
    noise: Any = 0.828
    interference: Any = 0.525
    early: Any = 0.016
    late: Any = 0.004


class Frame(NamedTuple):
    """The sizes that decide how far a frame strays, and what its outer code can mend."""

    L: int
    prior: SectionPrior
    n: float
    checks: int
    parity: bool  # whether the checks are unweighted

    @classmethod
    def of(cls, L: int, prior: SectionPrior, n: float, outer: OuterCode | None) -> "Frame":
        """The frame of a code with these sizes."""
        return cls(L, prior, n, outer.checks if outer else 0, bool(outer and outer.unweighted))

    @property
    def mended(self) -> float:
        """About how many wrong sections."""
        return _MENDED[self.parity] * self.checks

    def floor(self, recursion: Recursion) -> Array:
        """The chance that, with no interference left, two sections of a parity check both slip.

        The check cannot see two errors of one pattern. Such a pair is like a single section with
        the sum of their precisions.
        """
        nu = recursion.nu(recursion.phi(jnp.zeros_like(recursion.W[0])))
        pairs = self.L * (self.L / self.checks - 1) / 2 if self.parity else 0.0
        return -jnp.expm1(-pairs * finite_error_rate(nu[:, None] + nu[None], self.prior).mean())

    def lost(self, nmse: Array) -> Array:
        """The chance that more sections are wrong than can be mended, at this final NMSE."""
        return gammainc(self.mended + 1, _WRONG_SHARE * self.L * nmse + 1e-20)


def sample(
    recursion: Recursion, frame: Frame, luck: Luck, iterations: int, key: Array, count: int
) -> Array:
    """The NMSE of ``count`` frames after each iteration, ``(count, iterations)``."""
    (Lr, Lc), dtype = recursion.W.shape, recursion.W.dtype
    nats = math.log(frame.prior.symbols)
    # ψ as a function of τ^(−1/2), in a table that is quicker than the spline.
    reach = math.sqrt(8 * (12 + nats)) / math.sin(math.pi / max(frame.prior.K, 4)) / math.sqrt(2)
    knots = jnp.linspace(0, reach, _KNOTS, dtype=dtype)
    table = jnp.log(finite_update(knots**2 / nats, frame.prior))
    sections = frame.L / Lc
    rows = math.sqrt(2 * Lr / (dimensions(frame.prior.channel) * frame.n))

    def one(key: Array) -> Array:
        normal = jax.random.normal(key, (2, Lc + Lr), dtype)
        shift, tilt = normal[:, :Lc] / math.sqrt(sections)
        noise, interference = (
            jnp.exp(x * rows * s) for x, s in zip(normal[:, Lc:], luck[2:4], strict=True)
        )

        def step(psi: Array, _: None) -> tuple[Array, Array]:
            phi = recursion.noise_var * (noise - interference) + recursion.phi(psi) * interference
            penalty = 1 + luck.late + (luck.early - luck.late) * psi.mean()
            amplitude = jnp.sqrt(recursion.nu(phi) * nats / penalty) + luck.amplitude * shift
            place = jnp.clip(amplitude / reach * (_KNOTS - 1), 0, _KNOTS - 1.001)
            knot = place.astype(jnp.int32)
            psi = jnp.exp(table[knot] + (table[knot + 1] - table[knot]) * (place - knot))
            # A binomial spread, which fades where less than one section is expected to be wrong.
            variance = psi * (1 - psi) * psi / (psi + 1 / sections)
            psi = jnp.clip(psi + luck.count * tilt * jnp.sqrt(jnp.maximum(variance, 1e-20)), 0, 1)
            return psi, psi.mean()

        return lax.scan(step, varying_with(jnp.ones(Lc, dtype), recursion), length=iterations)[1]

    return jax.vmap(one)(jax.random.split(key, count))


def predicted_fer(
    code: Code, noise_var: ArrayLike, *, iterations: int = ITERATIONS, frames: int = 8192
) -> Array:
    """The frame error rate that the model of stalls predicts, from ``frames`` sampled frames.

    It is a guide for a search. ``docs/search.md`` sets it beside measurements.
    """
    sizes = checks.integer("iterations", iterations, most=10**4), checks.integer("frames", frames)
    checks.memory("this prediction", 16 * frames * (iterations + sum(code.W.shape)))
    noise_var = checks.scalar("noise_var", noise_var, code.W.dtype)
    return predicted_losses(code, noise_var, Luck(), *sizes).sum()


@partial(bounded_jit, static_argnames=("iterations", "frames"))
def predicted_losses(
    code: Code, noise_var: ArrayLike, luck: Luck, iterations: int, frames: int
) -> Array:
    """The shares of frames that are lost early, with most sections wrong, and late."""
    recursion = Recursion.checked(
        code.W, code.L * code.prior.bits / code.n, noise_var, code.channel
    )
    frame = Frame.of(code.L, code.prior, code.n, code.outer)
    with keys.fixed_stream(keys.from_seed(0)) as key:
        nmse = sample(recursion, frame, luck, iterations, key, frames)[:, -1]
    lost, early = 1 - (1 - frame.lost(nmse)) * (1 - frame.floor(recursion)), nmse > EARLY
    return jnp.stack([jnp.mean(lost * early), jnp.mean(lost * ~early)])
