"""The receiver of unsourced access: from the sum of the users' codewords to a list of messages."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import energy, nan_unless
from scjax._support.transforms import batched_by_device, bounded_jit
from scjax._support.units import LN2
from scjax.access import alone, paths
from scjax.access.codebook import RingDesign, checked, codeword
from scjax.access.ring import MOST_USERS, RingCode
from scjax.access.walks import CompiledWalk, Walk, kernel_for
from scjax.codec import Problem, Residual, Status, loop
from scjax.codes import Options
from scjax.designs import products

MAX_ITERATIONS, TOLERANCE = 100, 3e-4
_FEWEST = 0.01  # users that are expected, even in silence
_UNEXPLAINED, _LOST = (
    0.03,
    0.2,
)  # shares of the users' energy that is left, beyond its chance spread


class Listed(NamedTuple):
    """What `decode` returns. The list is ``messages[found]``, the likeliest first.

    A message that two users sent is listed twice.

    Attributes:
        messages: zeros and ones, ``(room, bits)``.
        found: which of them are on the list, ``(room,)``.
        log_odds: of each having been sent, given the others but not its own close rivals.
        support: the least of its edges' means, which does reckon with those. Most false alarms have
            less than 0.01.
        users: their number as the energy of y tells it, a float.
        iterations: walks round the ring and back.
        status: a `Status`. ``CHECKS_FAILED`` says that the list leaves some of y unexplained, as
            after a stall, or with more users than the code can carry or the list can hold.
    """

    messages: Array
    found: Array
    log_odds: Array
    support: Array
    users: Array
    iterations: Array
    status: Array


def decode(
    A: RingDesign,
    y: ArrayLike,
    noise_var: ArrayLike,
    users: int | None = None,
    *,
    max_iterations: ArrayLike = MAX_ITERATIONS,
    tolerance: ArrayLike = TOLERANCE,
) -> Listed:
    """List the messages in y = Σ x + noise. Under a transformation, bad input lists none.

    Args:
        A: the codebook, from `design`.
        y: ``(n,)``, real.
        noise_var: σ²; `RingCode.noise_var` gives it for an Eb/N0.
        users: how many sent, a static number and the list's room. With None they are estimated,
            and there is room for one and a half times the code's own, and 8 more. With 1,
            Viterbi's rule takes the place of AMP, if the code has one group.
        max_iterations, tolerance: as in `scjax.decode`.
    """
    A, y = checked(A), checks.array(y)
    products.received(A.code, "y", y)  # which checks it
    checks.every("y", y, lambda y: abs(y) < jnp.inf, "finite")
    noise_var = checks.scalar("noise_var", noise_var, A.code.W.dtype, zero=True)
    users = None if users is None else checks.integer("users", users, 0, MOST_USERS)
    options = options_for(A.ring, max_iterations, tolerance)
    checks.memory(
        f"decoding {users or A.ring.users} users of this code", working_bytes(A.ring, users)
    )
    return _decode(A, y, noise_var, options, users, kernel_for(A.ring))


@partial(bounded_jit, static_argnums=(4, 5))
def _decode(A: Any, y: Array, noise_var: Array, options: Any, users: Any, engine: str) -> Listed:
    def by(engine: str, given: tuple[Any, Array, Array, Any]) -> Listed:
        return listed(*given, users, engine)

    form = batched_by_device(partial(by, engine), partial(by, "jax"))
    return form((A, y, noise_var, options))


def options_for(
    ring: RingCode, max_iterations: ArrayLike = MAX_ITERATIONS, tolerance: ArrayLike = TOLERANCE
) -> Options:
    """From a caller's arguments."""
    return Options("sweep", max_iterations=max_iterations, tolerance=tolerance).checked(ring.sparc)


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
    """`decode` of checked input."""
    if users != 1 or A.ring.groups > 1:
        return decoded(A, y, noise_var, options, users, engine)[0]
    x = codeword(A, message := alone.nearest(A, y))
    good, total, left = (
        jnp.isfinite(y).all() & (noise_var >= 0),
        jnp.sum(y**2),
        jnp.sum((y - x) ** 2),
    )
    log_odds = (total - left) / (2 * jnp.maximum(noise_var, 1e-20)) - A.ring.bits * LN2
    found, noise = good & (log_odds > 0), A.ring.n * noise_var
    heard = jnp.maximum(total - noise, 0)
    failed = left - noise - 4 * total * (2 / A.ring.n) ** 0.5 > _UNEXPLAINED * heard
    status = jnp.where(failed, Status.CHECKS_FAILED.value, Status.CONVERGED.value)
    status = jnp.where(good, status, Status.BAD_INPUT.value).astype(jnp.int32)
    entry = (value[None] for value in (message, found, log_odds, found.astype(y.dtype)))
    return Listed(*entry, heard, jnp.int32(1), status)  # type: ignore[call-arg]


def decoded(
    A: RingDesign, y: Array, noise_var: Array, options: Options, users: int | None, engine: str
) -> tuple[Listed, Array, Array]:
    """`listed` by AMP; with its last β, ``(panels, M)``, and 1/ς, ``(panels,)``."""
    ring, blocks = A.ring, products.received(A.code, "y", y)
    blocks = nan_unless(noise_var >= 0, blocks)
    problem = Problem(A, blocks, Residual(noise_var, measured=True), A.code.section)
    total = energy(blocks).sum()
    heard, spread = jnp.maximum(total - ring.n * noise_var, 0), total * (2 / ring.n) ** 0.5
    # A number that the energy rules out would have the decoder look for users in the noise.
    most = (heard + 4 * spread) / ring.energies.min()
    expected = jnp.maximum(heard if users is None else jnp.minimum(users, most), _FEWEST)
    arguments = ring, expected / ring.groups
    walk: Any = Walk(*arguments) if engine == "jax" else CompiledWalk(*arguments, engine)
    end = loop(problem, options, walk)

    means, (s, precision) = walk.means(end.state), walk.evidence(problem, end.state)
    least, room = ring.bits * LN2 - jnp.log(expected), room_for(ring, users)
    messages, ratios, support = (
        x[:room] for x in paths.listed(ring, means, s, precision, max(room, 1), least)
    )
    log_odds, left = ratios - least, energy(end.state.z).sum() - ring.n * noise_var - 4 * spread
    # Where AMP has made little headway, only a path that it is sure of is more than a guess.
    found = (log_odds > 0) & ((left < _LOST * heard) | (support > 0.5)) & end.state.finite
    left = jnp.maximum(left, heard - ring.energy(messages, found) - 4 * spread)
    failed = (left > _UNEXPLAINED * heard) & end.state.finite
    status = jnp.where(failed, Status.CHECKS_FAILED.value, end.status)
    return (
        Listed(messages, found, log_odds, support, heard, end.iterations, status),
        means,
        precision,
    )
