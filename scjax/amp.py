"""One iteration of approximate message passing (AMP), a panel at a time.

With u_rc the contribution of column block c to row block r, the paper's residual, Onsager term
included, is z_r = y_r − Σ_c u_rc. `_update` holds the equations for one block; the schedules differ
only in when z is brought up to date.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax.design import Design
from scjax.messages import INVALID
from scjax.numerics import map_panels, squared, unfused
from scjax.prior import SectionPrior, softmax

Schedule = Literal["parallel", "sweep"]


class Belief(NamedTuple):
    """What the decoder holds for a panel; stacked, for all of them."""

    posterior: Array  # (K·M, sections)
    psi: Array  # (sections,): 1 − ‖β‖², the expected squared error
    gamma: Array  # (depth,): W_rc·ψ_c/Lc, the interference that it causes
    u: Array  # (depth, rows): its contribution to z
    g: Array  # (depth, rows): the z/φ that it last saw


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class AMPState:
    """What AMP carries between iterations. A pytree, read through its properties."""

    beliefs: Belief
    z: Array  # (Lr, rows)
    gamma: Array  # (Lr,): the interference in each row block
    prior: SectionPrior = field(metadata={"static": True})

    @property
    def posterior(self) -> Array:
        """The probability of each symbol, ``(L, K·M)``; all zero before the first step."""
        panels = self.beliefs.posterior
        return panels.swapaxes(-1, -2).reshape(*panels.shape[:-3], -1, self.prior.symbols)

    @property
    def beta(self) -> Array:
        """The estimate β^t, ``(L, M)``."""
        return jnp.moveaxis(self.prior.mean(jnp.moveaxis(self.posterior, -1, 0)), 0, -1)

    @property
    @jax.jit
    def message(self) -> Array:
        """The likeliest symbol of each section, ``(L,)``; −1 after bad input."""
        panels = self.beliefs.posterior
        best = map_panels(_argmax, panels.reshape(-1, *panels.shape[-2:]))
        return jnp.where(self.finite[..., None], best.reshape(*panels.shape[:-3], -1), INVALID)

    @property
    def finite(self) -> Array:
        """Whether the residual is free of NaN and inf, and small enough to square."""
        return jnp.isfinite(squared(self.z)).all(axis=(-2, -1))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problem:
    """What stays fixed while a word is decoded."""

    A: Design
    y: Array  # (Lr, rows)
    noise_var: Array | None = None  # None: measure φ from the residual
    log_prior: Array | None = None  # (panels, K·M, sections)
    denoiser: Callable[[Array], Array] | None = field(default=None, metadata={"static": True})


def _argmax(posterior: Array) -> Array:
    """Along the first axis. Two plain maxima vectorise; ``jnp.argmax`` is ten times slower."""
    symbol = jnp.arange(len(posterior), dtype=jnp.int32)[:, None]
    largest = unfused(posterior.max(axis=0, keepdims=True))
    return jnp.where(posterior == largest, symbol, 0).max(axis=0)


def start(A: Design, y: Array) -> AMPState:
    """β = 0 and z = y."""
    code, panels = A.code, A.code.panels
    nothing = jnp.zeros((*panels.rows.shape, y.shape[1]), y.dtype)
    beliefs = Belief(
        posterior=jnp.zeros((panels.count, code.prior.symbols, panels.sections), code.W.dtype),
        psi=jnp.ones_like(A.section_power),
        gamma=A.row_power * A.section_power.sum(axis=1, keepdims=True),
        u=nothing,
        g=nothing,
    )
    return AMPState(beliefs, y, A.sum_rows(beliefs.gamma), code.prior)


def energy(blocks: Array) -> Array:
    """‖·‖² along the last axis."""
    return unfused(squared(blocks)).sum(axis=-1)


def variance(problem: Problem, state: AMPState, rows: Array | slice = slice(None)) -> Array:
    """φ_r: measured as ‖z_r‖²/Mr, or predicted as σ² + Σ_c W_rc·ψ_c/Lc."""
    code = problem.A.code
    if problem.noise_var is None:
        phi = energy(state.z[rows]) / jnp.asarray(code.block_rows, code.W.dtype)[rows]
    else:
        phi = problem.noise_var + state.gamma[rows]
    # ψ is known to one rounding error, so no smaller φ means anything; and without noise φ → 0.
    power = problem.A.section_power.sum() / code.Lr
    return jnp.maximum(phi, jnp.finfo(phi.dtype).eps * power)


def weighted(z: Array, phi: Array) -> Array:
    """g_r = z_r/φ_r."""
    return z * (1 / phi)[:, None].astype(z.dtype)


def _update(problem: Problem, state: AMPState, panel: Array, posterior: Array) -> Belief:
    """A panel's new belief, given its old posterior and the residual in ``state``."""
    A, code = problem.A, problem.A.code
    rows = jnp.asarray(code.panels.rows)[panel]
    row_power, section_power = A.row_power[panel], A.section_power[panel]  # their product is W/L
    Mr = jnp.asarray(code.block_rows, code.W.dtype)[rows]

    phi = variance(problem, state, rows)
    g = weighted(state.z[rows], phi)
    precision = section_power * jnp.sum(Mr * row_power / phi)  # 1/ς
    beta = code.prior.mean(posterior)
    evidence = beta * precision[None].astype(beta.dtype)
    evidence += A.panel_adjoint(panel, g, real=code.K <= 2)  # now s/ς
    logits = code.prior.log_likelihood(evidence)
    if problem.log_prior is not None:
        logits += problem.log_prior[panel]
    eta = softmax if problem.denoiser is None else jax.vmap(problem.denoiser, 1, 1)
    posterior = eta(logits)
    beta = code.prior.mean(posterior)
    psi = jnp.maximum(1 - squared(beta).sum(axis=0), 0)
    gamma = row_power * jnp.sum(section_power * psi)
    u = A.panel_forward(panel, beta) - gamma[:, None].astype(g.dtype) * g
    return Belief(posterior, psi, gamma, u, g)


def iterate(
    problem: Problem, state: AMPState, active: Array | None, schedule: Schedule, *, lockstep: bool
) -> AMPState:
    """Update the ``active`` panels (None: all) once.

    With ``lockstep`` the work does not depend on ``active``, which suits an accelerator and
    ``vmap``: every panel is computed and the others are discarded. Without it they are left out,
    which suits a CPU. The result is the same.
    """
    A, panels = problem.A, problem.A.code.panels

    def updated(source: AMPState, panel: Array, old: Belief) -> Belief:
        new = _update(problem, source, panel, old.posterior)
        if lockstep and active is not None:
            return jax.tree.map(lambda a, b: jnp.where(active[panel], a, b), new, old)
        return new

    def visit(turn: Array, current: AMPState) -> AMPState:
        panel = order[turn]
        # Reading an array that the loop also writes can make XLA copy it on every turn.
        old = jax.tree.map(lambda x: x[panel], state.beliefs)
        old = old._replace(posterior=current.beliefs.posterior[panel])
        new = updated(current if schedule == "sweep" else state, panel, old)
        beliefs = jax.tree.map(
            lambda x, value: lax.dynamic_update_index_in_dim(x, value, panel, 0),
            current.beliefs,
            new,
        )
        if schedule == "parallel":
            return replace(current, beliefs=beliefs)
        rows = jnp.asarray(panels.rows)[panel]
        z = current.z.at[rows].add(old.u - new.u)
        gamma = current.gamma.at[rows].add(new.gamma - old.gamma)
        return replace(current, beliefs=beliefs, z=z, gamma=gamma)

    order = jnp.asarray(_both_ends_inward(panels.count))
    if lockstep and schedule == "parallel":
        beliefs = jax.vmap(updated, (None, 0, 0))(state, jnp.arange(panels.count), state.beliefs)
    elif lockstep or active is None:
        beliefs = lax.fori_loop(0, panels.count, visit, state).beliefs
    else:
        order = order[jnp.flatnonzero(active[order], size=panels.count)]
        beliefs = lax.fori_loop(0, active.sum(), visit, state).beliefs
    # Summing afresh also clears the rounding that a sweep has gathered.
    z = problem.y - A.sum_rows(beliefs.u)
    return replace(state, beliefs=beliefs, z=z, gamma=A.sum_rows(beliefs.gamma))


def _both_ends_inward(count: int) -> np.ndarray:
    """0, count − 1, 1, count − 2, ...: the way the decoding wave travels."""
    turn = np.arange(count, dtype=np.int32)
    return np.where(turn % 2, count - 1 - turn // 2, turn // 2)
