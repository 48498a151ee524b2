"""Whether the answer explains y. AMP also settles on noise, and some word passes any checks."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import energy, squared, total
from scjax._support.units import LN2, dimensions
from scjax.codec.attempt import Ending
from scjax.codec.outputs import Linearised, least_variance
from scjax.codec.schedules import Engine
from scjax.codec.state import Problem
from scjax.codec.stopping import Status
from scjax.codes import layout
from scjax.outer import OuterCode
from scjax.priors import WRONG

_GROWN = 2.0  # times the energy of y, or of a codeword if that is more: the residual has diverged
_BIASED = 4.0  # times the noise: what a prior's estimate may leave, since some shrink it
_NODES = 12  # of the integral in `_density_by_path`


def verdict(problem: Problem, engine: Engine, ending: Ending) -> tuple[Array, Array | None]:
    """The `Status` of a whole decoding; and the nats to spare, or None with a prior."""
    code, state = problem.A.code, ending.state
    z = problem.y - layout.to_blocks(code, engine.codeword(problem, ending.word))
    if code.section.prior is None:
        evidence = _information_density(problem, z) - _surprise(problem, ending.word)
        explained = evidence > 0
    else:
        explained, evidence = _leaves_little(problem, z), None
    # Checks that hold at the cap also read as success.
    claim = Status.CONVERGED if problem.coupling is None else Status.MAX_ITERATIONS
    status = jnp.where(
        (ending.status <= claim.value) & ~explained, Status.UNEXPLAINED.value, ending.status
    )
    usual = jnp.maximum(energy(problem.y).sum(), code.n * code.power)
    # Bad input shows in the first iteration; a later overflow is the decoder's own.
    grown = jnp.where(state.finite, energy(state.z).sum() > _GROWN * usual, ending.iterations > 1)
    failed = (status != Status.CONVERGED.value) & (status != Status.CHECKS_FAILED.value)
    return jnp.where(grown & failed, Status.DIVERGED.value, status).astype(jnp.int32), evidence


def _surprise(problem: Problem, word: Array) -> Array:
    """−ln P(word) beforehand. Of a user's coupling nothing is known, so it may be 0."""
    code, coupling = problem.A.code, problem.coupling
    if coupling is not None and not isinstance(coupling, OuterCode):
        return jnp.zeros((), code.W.dtype)
    nats = jnp.asarray(code.L * code.section.bits * LN2, code.W.dtype)
    if problem.log_prior is not None:
        chances = jax.nn.log_softmax(problem.log_prior, axis=1)
        nats = -jnp.take_along_axis(chances, word.reshape(len(chances), 1, -1), axis=1).sum()
    return nats - (coupling.checks if coupling else 0) * code.section.bits * LN2


def _whitened(problem: Problem, z: Array) -> tuple[Array, Array, Array]:
    """On a Gaussian channel: the real samples, and the energies of y and of z over the noise's."""
    A, output, parts = problem.A, problem.output, dimensions(problem.A.code.channel)
    if not isinstance(output, Linearised):
        scale = parts / jnp.maximum(output.noise_var, least_variance(A))
        count = jnp.asarray(parts * A.code.n, scale.dtype)
        return count, energy(problem.y).sum() * scale, energy(z).sum() * scale
    d, g, _ = output.samples
    scale = parts / jnp.where(d > 0, d, jnp.inf)
    left = squared(g + d * layout.side_by_side(z))
    return jnp.sum(d > 0, dtype=d.dtype), jnp.sum(g**2 * scale), jnp.sum(left * scale)


def _information_density(problem: Problem, z: Array) -> Array:
    """ln of how much likelier y is from the codeword that leaves z, than from no codeword.

    On a Gaussian channel the alternative is noise of whatever variance fits y best, and the word's
    own noise may be less than was said.
    """
    if not problem.output.quadratic:
        return _density_by_path(problem, z)
    count, whole, left = _whitened(problem, z)
    variance = jnp.clip(left / count, 1e-20, jnp.where(problem.output.known, 1, jnp.inf))
    return (count * (jnp.log(whole / count / variance) + 1) - left / variance) / 2


def _density_by_path(problem: Problem, z: Array) -> Array:
    """ℓ(x, 0) less the larger of ℓ(0, 0), for silence, and ℓ(0, P), for any other signal.

    A model may leave out of ℓ a term in V. So the latter is reached along p = (1 − t)·x and
    V = t·P, since ∂ℓ/∂p = g and ∂ℓ/∂V = (g² − d)/2.
    """
    A, output, parts = problem.A, problem.output, dimensions(problem.A.code.channel)
    x, power = -layout.side_by_side(z), A.code.W.mean(axis=1) * A.code.section.energy
    noise = jnp.mean(output.noise_var) if output.noisy else A.code.power / 100
    span = -jnp.log(jnp.maximum(0.01 * noise / (noise + A.code.power), 1e-6))

    def at(point: tuple[Array, Array]) -> tuple[Array, Array]:
        """ℓ at p = share·x and V = t·P; and its slope along the path."""
        share, t = point
        value, g, d = output.score(A, -share * x, jnp.maximum(t * power, least_variance(A)))
        return total(value), total(parts * g * x - (parts * g**2 - d) * power[:, None] / 2)

    nodes, weights = (v.astype(x.dtype) for v in np.polynomial.legendre.leggauss(_NODES))
    t, ends = jnp.exp(-span * (nodes + 1) / 2), np.array([1, 0], x.dtype)
    values, slopes = lax.map(at, (jnp.append(1 - t, ends), jnp.append(t, 0 * ends)))
    return jnp.minimum(span * jnp.sum(weights / 2 * t * slopes[:-2]), values[-2] - values[-1])


def _leaves_little(problem: Problem, z: Array) -> Array:
    """For a `Prior`, which has no count of words: about the noise, or a small share of y."""
    A, output = problem.A, problem.output
    if not problem.output.quadratic:
        V = jnp.full(A.code.Lr, WRONG * A.code.power)
        _, g, d = output.score(A, layout.side_by_side(z), V)
        return dimensions(A.code.channel) * jnp.sum(g**2) <= _BIASED * jnp.sum(abs(d))
    count, whole, left = _whitened(problem, z)
    return left <= jnp.where(output.known, jnp.maximum(_BIASED * count, WRONG * whole), 0.9 * whole)
