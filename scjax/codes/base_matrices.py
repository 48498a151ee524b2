"""Base matrices. Each is an ``(Lr, Lc)`` array whose mean is the power P."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.units import LN2, Channel, dimensions
from scjax.codes.geometry import AnyMatrix

MAX_ENTRIES = 2**26


def scale_to_power(W: AnyMatrix, *, power: ArrayLike) -> Array:
    """Any non-negative matrix (or one row), scaled to meet the power constraint mean(W) = P.

    >>> scale_to_power([1, 3], power=4.0).tolist()
    [[2.0, 6.0]]
    """
    matrix = checks.base_matrix(W)
    P = checks.scalar("power", power, matrix.dtype)
    xp, values, P = checks.on_host(matrix, P)
    values = values / values.max()  # the mean of huge entries could overflow
    total = math.fsum(values.flat) if xp is np else values.sum()
    return jnp.asarray(values * (P * values.size / total), matrix.dtype)


def flat_matrix(power: ArrayLike) -> Array:
    """The 1×1 base matrix of a SPARC with no coupling and no power allocation."""
    return checks.scalar("power", power).reshape(1, 1)


def band_shape(omega: int, Lambda: int) -> tuple[int, int]:
    """``(Lr, Lc)`` of the (ω, Λ) band, after checking Definition 1's condition."""
    omega, Lambda = checks.integer("omega", omega), checks.integer("Lambda", Lambda)
    if Lambda < 2 * omega - 1:
        raise ValueError(f"Lambda must be at least 2*omega - 1 = {2 * omega - 1}, got {Lambda}")
    return Lambda + omega - 1, Lambda


def band_matrix(
    omega: int, Lambda: int, power: ArrayLike, *, allocation: ArrayLike | None = None
) -> Array:
    """The (ω, Λ) base matrix of Definition 1: W_rc = P·(Λ + ω − 1)/ω for c ≤ r < c + ω.

    ``allocation``, B relative powers, splits every column into B columns with those powers, so
    that Lc = Λ·B.

    >>> band_matrix(omega=2, Lambda=3, power=1.0).tolist()
    [[2.0, 0.0, 0.0], [2.0, 2.0, 0.0], [0.0, 2.0, 2.0], [0.0, 0.0, 2.0]]
    """
    Lr, Lc = band_shape(omega, Lambda)
    with jax.ensure_compile_time_eval():  # so that `Code` can see the zeros, also under jit
        shares = jnp.ones((1, 1)) if allocation is None else scale_to_power(allocation, power=1.0)
        if shares.shape[0] != 1:
            raise ValueError(f"allocation must be one row of powers, got shape {shares.shape}")
        check_size(Lr, Lc * shares.size)
        offset = np.arange(Lr, dtype=np.int32)[:, None] - np.arange(Lc, dtype=np.int32)
        height = checks.scalar("power", power, shares.dtype) * Lr / omega
        return jnp.kron(jnp.where((offset >= 0) & (offset < omega), height, 0), shares)


def exponential_allocation(blocks: int, power: ArrayLike, *, noise_var: ArrayLike) -> Array:
    """One row whose power decays as (1 + snr)^(−c/blocks), which achieves capacity as M → ∞."""
    check_size(1, checks.integer("blocks", blocks))
    xp, P, noise = checks.on_host(
        checks.scalar("power", power), checks.scalar("noise_var", noise_var)
    )
    return scale_to_power(
        (1 + P / noise) ** -(xp.arange(blocks, dtype=float) / blocks), power=power
    )


def iterative_allocation(
    blocks: int,
    power: ArrayLike,
    *,
    design_rate: ArrayLike,
    noise_var: ArrayLike,
    channel: Channel = "real",
) -> Array:
    """One row from the iterative power allocation of Greig and Venkataramanan (2018).

    Block by block, give 2·ln2·R_PA·(σ² + the power not yet allocated), until spreading what is
    left evenly gives at least as much. R_PA is ``design_rate``, for each real dimension. If it is
    so high that the blocks ask for more than P, all are scaled down together.

    >>> W = iterative_allocation(32, 15.0, design_rate=1.5, noise_var=1.0)
    >>> print(f"{W[0, 0]:.2f} {W[0, -1]:.2f}")
    33.27 8.44
    """
    check_size(1, checks.integer("blocks", blocks))
    xp, total, noise, rate = checks.on_host(
        checks.scalar("power", power),
        checks.scalar("noise_var", noise_var, zero=True),
        checks.scalar("design_rate", design_rate, zero=True),
    )
    gain = 2 * LN2 * rate / dimensions(channel)
    checks.every(
        "design_rate",
        gain / blocks,
        lambda share: (share < 1) | (blocks == 1),
        f"low enough that the first of {blocks} blocks asks for a share of the power below 1",
    )
    # While the need is met, σ² + the power left shrinks by the same factor in each block. Once the
    # even spread wins it keeps winning, since the need only falls.
    done = xp.arange(blocks, dtype=float)
    left = (noise + total) * abs(1 - gain / blocks) ** done - noise
    need, spread = gain * (noise + left), left * blocks / (blocks - done)
    even = xp.cumsum(spread >= need) > 0
    return scale_to_power(xp.where(even, spread[xp.argmax(even)], need), power=power)


def check_size(Lr: int, Lc: int) -> None:
    """Refuse a base matrix past `MAX_ENTRIES`, before it is built."""
    if Lr * Lc > MAX_ENTRIES:
        raise ValueError(f"a {Lr}x{Lc} base matrix is past the limit of {MAX_ENTRIES} entries")
