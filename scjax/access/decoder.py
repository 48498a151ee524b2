"""The receiver of unsourced access: from the sum of the users' codewords to a list of messages."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.forms import batched_by_device
from scjax._support.numerics import energy, nan_unless
from scjax._support.transforms import bounded_jit, varying_with
from scjax._support.units import LN2
from scjax.access import alone, fading, paths
from scjax.access.codebook import RingDesign, checked, codeword
from scjax.access.compiled import CompiledWalk, kernel_for
from scjax.access.fading import FadingDesign
from scjax.access.lists import MAX_ITERATIONS, UNEXPLAINED, Listed, limits
from scjax.access.ring import MOST_USERS, RingCode
from scjax.access.walks import Walk
from scjax.codec import Problem, Residual, Status, declined, log_odds, loop, stopping
from scjax.codes import Options
from scjax.designs import products

TOLERANCE = 3e-4
_FEWEST = 0.01  # users that are expected, even in silence
_LOST = 0.2  # the share of the users' energy that a stall leaves, beyond its chance spread
_PASSES, _OFF = 3, 1.3  # another pass follows one that expected so many times too many or few users
_CLEAR = 1.25  # times the least log-likelihood ratio for the list: a user with this is seldom lost


def decode(
    A: RingDesign | FadingDesign,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    users: int | None = None,
    *,
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    max_iterations: ArrayLike = MAX_ITERATIONS,
    tolerance: ArrayLike | None = None,
    min_log_odds: ArrayLike | None = None,
) -> Listed:
    """List the messages in y = Σ x + noise. Under a transformation, bad input lists none.

    Args:
        A: the codebook, from `design`.
        y: ``(n,)``, real. Under fading, ``x.T @ H`` plus noise: ``(n, antennas)``, in any unit.
        noise_var: σ²; `RingCode.noise_var` gives it for an Eb/N0. With None it is measured from
            what the users leave of y, as it is where that shows it to be lower. Under fading it is
            always measured, and one that is given serves only the status.
        snr, ebn0_db: in its place. The snr is that of all the code's users together.
        users: how many sent, a static number and the list's room. With None they are estimated,
            and there is room for one and a half times the code's own, and 8 more. With 1,
            Viterbi's rule takes the place of AMP, if the code has one group. Under fading the room
            is a fifth more than the code's own, and 16.
        max_iterations, tolerance: as in `scjax.decode`; the latter is by default 3e-4. Under fading
            it is 1e-3, of the share of the users that an iteration gains.
        min_log_odds: for a code of one user, which then takes ``users`` as 1: list no word whose
            ``log_odds`` are lower, and give the status `Status.DECLINED`.
    """
    A, y = checked(A), checks.array(y)
    code: Any = A.ring
    needs: Callable[[Any, int | None], int]
    if isinstance(A, FadingDesign):
        y = y[:, None] if y.ndim == code.antennas == 1 else y
        checks.shape("y", y, (code.n, code.antennas), "n, antennas")
        y = y.astype(np.promote_types(y.dtype if y.dtype.kind in "fc" else "f4", "c8"))
        needs, usual, engine = fading.working_bytes, fading.TOLERANCE, fading.kernel_for(code)
    else:
        products.received(A.code, "y", y)  # which checks it
        needs, usual, engine = working_bytes, TOLERANCE, kernel_for(code)
    checks.every("y", y, lambda y: abs(y) < jnp.inf, "finite")
    if (noise_var := code.noise_of(noise_var, snr, ebn0_db)) is None:
        noise_var = jnp.asarray(jnp.inf, code.W.dtype)
    else:
        noise_var = checks.scalar("noise_var", noise_var, code.W.dtype, zero=True)
    if min_log_odds is not None:
        check_alone(code, users)
        users, min_log_odds = 1, checks.log_odds(min_log_odds)
    users = None if users is None else checks.integer("users", users, 0, MOST_USERS)
    options = limits(code, usual, max_iterations=max_iterations, tolerance=tolerance)
    checks.memory(f"decoding {users or code.users} users of this code", needs(code, users))
    out = _decode(A, y, noise_var, options, users, engine)
    if min_log_odds is None:
        return out
    status = declined(out.status, out.log_odds[0], min_log_odds)
    found = out.found & (status == Status.CONVERGED.value)
    return out._replace(found=found, users=found.sum(dtype=out.users.dtype), status=status)


def is_alone(code: Any) -> bool:
    """Whether it is a code for one sender, which Viterbi's rule decodes."""
    return isinstance(code, RingCode) and code.users == code.groups == 1


def check_alone(code: Any, users: int | None = 1) -> None:
    """Only then are a word's odds known."""
    if not is_alone(code) or users not in (None, 1):
        raise ValueError("only a ring code for one user, of one group and no antennas, can decline")


@partial(bounded_jit, static_argnums=(4, 5))
def _decode(A: Any, y: Array, noise_var: Array, options: Any, users: Any, engine: str) -> Listed:
    def by(engine: str, given: tuple[Any, Array, Array, Any]) -> Listed:
        return (fading.listed if isinstance(A, FadingDesign) else listed)(*given, users, engine)

    form = batched_by_device(partial(by, engine), partial(by, "jax"))
    return form((A, y, noise_var, options))


def options_for(ring: RingCode, **given: Any) -> Options:
    """From a caller's arguments."""
    return limits(ring, TOLERANCE, **given).checked(ring.sparc)


def working_bytes(ring: RingCode, users: int | None = None) -> int:
    """A generous estimate of the memory that one frame needs."""
    sparc, listed = ring.sparc, room_for(ring, users)
    numbers = 12 * (sparc.L * sparc.M + ring.groups * ring.n) + listed * (
        200 * ring.sections + listed
    )
    return numbers * ring.W.dtype.itemsize


def room_for(ring: RingCode, users: int | None) -> int:
    """The length of the list."""
    return ring.users + ring.users // 2 + 8 if users is None else users


def listed(
    A: RingDesign, y: Array, noise_var: Array, options: Options, users: int | None, engine: str
) -> Listed:
    """`decode` of checked input. A noise variance that is not known is inf."""
    if users == 1 and A.ring.groups == 1:
        return _alone(A, y, noise_var)

    def again(carry: Any) -> Any:
        turn, expected, _, before = carry
        out, _, _, noise = decoded(A, y, noise_var, options, users, engine, expected)
        better = _expected(A.ring, y, noise, users)
        off = jnp.maximum(better, expected) + 1 > _OFF * (jnp.minimum(better, expected) + 1)
        return turn + 1, better, off, out._replace(iterations=before.iterations + out.iterations)

    # Without the noise, the first pass takes the users for as many as the code is made for.
    guess = jnp.maximum(jnp.sum(y**2) - A.ring.users, 0).astype(noise_var.dtype) / A.ring.n
    first = _expected(A.ring, y, jnp.where(noise_var == jnp.inf, guess, noise_var), users)
    room, zero, dtype = room_for(A.ring, users), jnp.int32(0), noise_var.dtype
    entries = (
        jnp.zeros((room, A.ring.bits), jnp.int32),
        jnp.zeros(room, bool),
        *jnp.zeros((2, room), dtype),
    )
    start = zero, first, jnp.asarray(True), Listed._make([*entries, 0 * first, zero, zero, None])
    start = varying_with(start, A, y, noise_var, options)
    return lax.while_loop(lambda carry: (carry[0] < _PASSES) & carry[2], again, start)[3]


def _heard(ring: RingCode, y: Array, noise_var: Array) -> tuple[Array, Array]:
    """The users' energy in y, and four times its chance spread."""
    total = jnp.sum(y.astype(noise_var.dtype) ** 2)
    return jnp.maximum(total - ring.n * noise_var, 0), 4 * total * (2 / ring.n) ** 0.5


def _expected(ring: RingCode, y: Array, noise_var: Array, users: int | None) -> Array:
    """A number of users that the energy rules out would have the decoder look for them in noise."""
    heard, spread = _heard(ring, y, noise_var)
    most = (heard + spread) / ring.energies.min()
    return jnp.maximum(heard if users is None else jnp.minimum(users, most), _FEWEST)


def _noise(ring: RingCode, noise_var: Array, left: Array) -> Array:
    """σ² as it was given; or as measured from the energy that is left, if that rules it out."""
    seen = left / ring.n
    return jnp.where(noise_var > seen * (1 + 6 * (2 / ring.n) ** 0.5), seen, noise_var)


def _hides_users(ring: RingCode, left: Array, least: ArrayLike) -> Array:
    """Whether a user could be lost in the energy that is left, so that it need not be noise."""
    return ring.energies.min() * ring.n / (2 * left) < _CLEAR * least


def _alone(A: RingDesign, y: Array, noise_var: Array) -> Listed:
    ring, (message, products) = A.ring, alone.nearest(A, y)
    whole, left = jnp.sum(y**2), jnp.sum((y - codeword(A, message)) ** 2)
    good, least = jnp.isfinite(y).all() & (noise_var >= 0), ring.bits * LN2
    noise = jnp.maximum(_noise(ring, noise_var, left), 1e-20)
    found, (heard, spread) = good & (whole - left > 2 * noise * least), _heard(ring, y, noise)
    failed = left - ring.n * noise - spread > UNEXPLAINED * heard
    failed |= (noise_var == jnp.inf) & _hides_users(ring, left, least)
    status = jnp.where(failed, Status.CHECKS_FAILED.value, Status.CONVERGED.value)
    status = jnp.where(good, status, Status.BAD_INPUT.value).astype(jnp.int32)

    noise = jnp.maximum(noise, left / (ring.n + 3 * (2 * ring.n) ** 0.5))  # if it is plainly more
    rivals = jax.nn.logsumexp((products[1:] - products[0]) / noise)
    density = (ring.n * (jnp.log(whole / ring.n / noise) + 1) - left / noise) / 2
    odds = jnp.where(found & ~failed, log_odds(rivals, density - least), -jnp.inf)
    entries = A.mixed(message[None], back=True), found[None], odds[None], jax.nn.sigmoid(odds)[None]
    return Listed(*entries, found.astype(y.dtype), jnp.int32(1), status)


def decoded(
    A: RingDesign,
    y: Array,
    noise_var: Array,
    options: Options,
    users: int | None,
    engine: str,
    expected: Array,
) -> tuple[Listed, Array, Array, Array]:
    """One pass of AMP; with its last β, ``(panels, M)``, its 1/ς, ``(panels,)``, and σ²."""
    ring, blocks = A.ring, nan_unless(noise_var >= 0, products.received(A.code, "y", y))
    problem = Problem(A, blocks, Residual(noise_var, measured=True), A.code.section)
    given = problem, ring, expected / ring.groups, options.tolerance
    walk = Walk(*given) if engine == "jax" else CompiledWalk(*given, engine)
    state, iterations, _ = loop(walk, cap=options.max_iterations)
    means, s, precision = walk.means(state), walk.evidence(state), walk.precision(state)
    least, room = ring.bits * LN2 - jnp.log(expected), room_for(ring, users)
    messages, ratios, support = (
        x[:room] for x in paths.listed(ring, means, s, precision, max(room, 1), least)
    )
    left = energy(state.z).sum()
    noise, hiding = _noise(ring, noise_var, left), _hides_users(ring, left, least)
    (heard, spread), blind = _heard(ring, y, noise), hiding & (noise_var == jnp.inf)
    odds, excess = ratios - least, left - ring.n * noise - spread
    # Where AMP has made little headway, only a path that it is sure of is more than a guess.
    headway = (excess < _LOST * heard) & ~blind
    found = (odds > 0) & (headway | (support > 0.5)) & state.finite
    listed = ring.energy(messages, found)
    failed = (jnp.maximum(excess, heard - listed - spread) > UNEXPLAINED * heard) | blind
    status = jnp.where(
        failed & state.finite, Status.CHECKS_FAILED.value, stopping.status(problem, state)
    )
    all_sent = jnp.where(hiding, heard, _heard(ring, y, left / ring.n)[0])
    more = jnp.where(all_sent - listed - spread > UNEXPLAINED * all_sent, all_sent - listed, 0)
    count = found.sum(dtype=more.dtype) + more
    messages = A.mixed(messages, back=True)
    out = Listed(messages, found, odds, support, count, iterations, status)
    return out, means, precision, noise
