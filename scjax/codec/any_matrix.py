"""A code's word, by `VAMP`, where its design is one `with_vamp`."""

from dataclasses import dataclass, replace
from typing import cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.units import dimensions
from scjax.codec import amp
from scjax.codec.attempt import Ending
from scjax.codec.iteration import loop
from scjax.codec.linear import Iterative
from scjax.codec.outputs import Residual
from scjax.codec.state import Problem
from scjax.codec.stopping import Status
from scjax.codec.vamp import VAMP, Estimate
from scjax.codes import Options, layout
from scjax.designs import Design, ForVAMP, products

_LOOSER = 100  # the tolerance, since VAMP's change is over its error, and not over the residual


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _Sections:
    """The code's denoiser. VAMP's x is β times each section's ``gains``, flat."""

    problem: Problem
    gains: Array  # (panels, 1, sections)

    def __call__(self, r: Array, tau: Array, _: Estimate) -> Estimate:
        section, code = self.problem.section, self.problem.A.code
        # Where β is real on the complex channel, τ is of one part, and ς of both.
        precision = self.gains**2 / (tau * dimensions(code.channel) / (1 + jnp.iscomplexobj(r)))
        s = r.reshape(len(self.gains), code.M, -1) * (precision / self.gains).astype(r.dtype)
        known = self.problem.log_prior, precision[:, 0], precision[:, 0]
        posterior, psi = jax.vmap(section.denoised)(s, *known)
        mean = jax.vmap(section.mean)(posterior).astype(r.dtype) * self.gains.astype(r.dtype)
        variance = jnp.mean(psi * self.gains[:, 0] ** 2) * section.energy / code.M
        return Estimate(mean.reshape(r.shape), variance, (posterior, psi))


def is_for_vamp(problem: Problem) -> bool:
    """Where VAMP does not apply, and was not asked for, AMP runs, and its status tells the rest."""
    if not isinstance(problem.A, ForVAMP):
        return False
    applies = problem.coupling is None and isinstance(problem.output, Residual)
    if problem.A.asked and not applies:
        raise ValueError(
            "VAMP takes only the Gaussian channel, with one noise variance, and no outer code or "
            "coupling"
        )
    return applies


def attempt(problem: Problem, options: Options) -> Ending:
    """It ends in the state that AMP would have with the same beliefs."""
    A, code = cast(ForVAMP, problem.A), problem.A.code
    y, start = layout.from_blocks(code, problem.y), amp.start(A, problem.y)
    unit = jnp.sqrt(code.power)
    norms = jnp.sqrt(A.column_energies())[:, None]
    gains = jnp.maximum(norms, 1e-6 * norms.max()) / unit
    forward, adjoint = (Partial(f, A, unit * gains) for f in (_forward, _adjoint))
    linear = Iterative.of(forward, adjoint, _as_seen(A, y)[:, None] / unit)
    nothing = jnp.zeros((code.L * code.M, 1), linear.y.dtype)
    first = Estimate(nothing, unit, (start.beliefs.posterior, start.beliefs.psi))
    share = len(y) / len(linear.y) / code.power
    noise_var = None if problem.output.measured else problem.output.noise_var * share
    vamp = VAMP(linear, _Sections(problem, gains), first, noise_var, _LOOSER * options.tolerance)
    end, iterations, _ = loop(vamp, cap=options.max_iterations)

    posterior, psi = end.estimate.own
    beta = jax.vmap(problem.section.mean)(posterior)
    z = problem.y - layout.to_blocks(code, products.codeword(A, lambda p: beta[p]))
    doubt = psi.reshape(code.Lc, -1).mean(axis=1) * problem.section.energy / code.Lc
    state = replace(
        start,
        beliefs=start.beliefs._replace(posterior=posterior, psi=psi),
        z=nan_unless(jnp.isfinite(end.change), z),
        gamma=jnp.matmul(code.W, doubt, precision=PRECISION),
    )
    status = jnp.where(vamp.done(end), Status.CONVERGED.value, Status.MAX_ITERATIONS.value)
    status = jnp.where(state.finite, status, Status.BAD_INPUT.value).astype(jnp.int32)
    return Ending(state, iterations, status, jnp.float32(0))


def _as_seen(A: Design, y: Array) -> Array:
    """A real β sees the parts of a complex y as twice the rows."""
    apart = jnp.iscomplexobj(y) and A.code.K <= 2
    return jnp.concatenate([y.real, y.imag]) if apart else y


def _forward(A: Design, norms: Array, x: Array) -> Array:
    beta = x.reshape(len(norms), A.code.M, -1) / norms.astype(x.dtype)
    return _as_seen(A, products.codeword(A, lambda p: beta[p]))


def _adjoint(A: Design, norms: Array, w: Array) -> Array:
    x = jnp.zeros_like(w, shape=A.code.L * A.code.M)
    return jax.linear_transpose(Partial(_forward, A, norms), x)(w.conj())[0].conj()
