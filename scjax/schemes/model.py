"""What a scheme is: one trial, from which a campaign does the rest."""

from __future__ import annotations

import linecache
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property, partial, singledispatch
from typing import Any, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys, tracing
from scjax._support.arguments import noise_of
from scjax._support.parametric import Parametric
from scjax._support.units import Channel, dimensions
from scjax.codes import AnyCode
from scjax.native import without_kernel

_MOST_COUNTS, _LONGEST_NAME = 32, 40
_BYTES_OF_AN_ENTRY = 64  # of a trial's largest array, which stands for a dozen such


class Sizes(NamedTuple):
    """What the rates of a scheme's results are taken from."""

    n: int
    bits: float  # of information in a frame, of all users together
    power: float
    channel: Channel = "real"
    through: str = "awgn"
    users: float = 0

    @property
    def rate(self) -> float:
        return self.bits / self.n


class Description(NamedTuple):
    """Of a scheme at one noise variance."""

    settings: dict[str, Any]  # strings and numbers, for reading
    identity: Any  # its ``repr`` changes with all that changes a trial
    label: str  # by default
    own_code: bool  # whether it runs a user's code, whose identity depends on the versions
    earlier: str = ""  # how to go on with counts of a lower ``stream`` among the settings


class Scheme(Parametric):
    """Anything that `simulate` can run. Subclass it, with ``n``, ``bits`` and `trial`.

    A subclass is a frozen dataclass and a pytree, with no decorator. Fields that are annotated as
    ``int``, ``bool`` or ``str`` are static, and the others are traced. All are stored with the
    counts. Each attribute below may be a field, a constant or a property.

    Attributes:
        n: channel uses in a frame.
        bits: of information in a frame; with ``users``, in one user's message.
        power: the mean of ``|x|²`` in a channel use, of all users together; by default 1.
        channel: ``"real"``, the default, or ``"complex"``.
        through: the channel's model or its spelling, for the limits in plots; by default Gaussian.
        users: how many send in a frame, on average.
        most_users: in any frame, if that is more.
        L: sections, if it counts their errors.
        name: in ``--scheme`` and in result files; by default that of the class, in lower case.

    >>> class Repetition(Scheme):
    ...     n: int = 300
    ...     bits: int = 100
    ...
    ...     def trial(self, key, noise_var):
    ...         y = 1 + noise_var**0.5 * jax.random.normal(key, (self.bits, self.n // self.bits))
    ...         return {"bit_errors": (y.sum(axis=1) < 0).sum()}
    >>> from scjax import simulate
    >>> print(f"{simulate(Repetition(), ebn0_db=4.0, trials=2000, seed=0).ber:.2f}")
    0.01
    """

    _noun, _models, _formulas = "scheme", {}, ()
    _static_types = (int, bool, str, "int", "bool", "str")

    @abstractmethod
    def trial(self, key: Array, noise_var: Array) -> Mapping[str, ArrayLike]:
        """Send and decode one frame, under ``jit`` and ``vmap``. Returns numbers by name.

        A frame is lost if any count whose name ends in ``errors`` is not 0. Those named
        ``bit_errors``, ``section_errors`` and ``user_errors`` give the BER, the SER and the PUPE.
        All are summed and stored. With ``log_odds``, for how sure the decoder is, it can decline.
        """

    def _with_odds(self, key: Array, noise_var: Array) -> dict[str, Any]:
        """`trial`, with the ``log_odds`` of its word."""
        if "log_odds" not in (counts := dict(self.trial(key, noise_var))):
            raise ValueError(f"the scheme {self.name} cannot decline: its trial gives no log_odds")
        return counts

    def _sizes(self) -> Sizes:
        n, bits = (checks.integer(f"a scheme's {x}", getattr(self, x, None)) for x in ("n", "bits"))
        users = float(checks.scalar("users", getattr(self, "users", 0), zero=True))
        power = float(checks.scalar("power", getattr(self, "power", 1.0)))
        channel: Any = getattr(self, "channel", "real")
        dimensions(channel)  # which checks it
        through = getattr(self, "through", "awgn")
        spelling = getattr(through, "spelling", through)
        return Sizes(n, bits * (users or 1), power, channel, spelling, users)

    def _noise(self, noise_var: Any, snr: Any, ebn0_db: Any) -> Array:
        """σ², from whichever a caller has given."""
        if (noise_var := noise_of(self._sizes(), noise_var, snr, ebn0_db)) is None:
            raise ValueError("give the noise, as noise_var, snr or ebn0_db")
        return checks.scalar("noise_var", noise_var, zero=True)

    def _describe(self, noise_var: Array) -> Description:
        named = [f.name for f in fields(self)] + [
            x for x in ("L", "most_users") if hasattr(self, x)
        ]
        settings = {x: _readable(getattr(self, x)) for x in named if x not in Sizes._fields}
        example = _counts, self, keys.from_seed(0), noise_var
        admit = partial(tracing.refuse_other_randomness, f"the scheme {self.name}", *example)
        with without_kernel():
            program = tracing.watch(type(self), *example, admit=admit)
        hidden = ""
        if any("callback" in operation.primitive.name for operation in self._operations):
            hidden = "".join(linecache.getlines(type(self).trial.__code__.co_filename))
        found = tracing.digest(program, jax.tree.leaves(self), hidden)
        identity = self.name, tuple(self._sizes()), settings, float(noise_var), found
        return Description(settings, identity, self.name, own_code=True)

    @cached_property
    def _operations(self) -> list[Any]:
        with without_kernel():
            program = tracing.trace(_counts, self, keys.from_seed(0), jnp.ones(()))
        return list(tracing.operations(program))

    def _footprint(self) -> tuple[int, int]:
        """The entries that a trial works on, which sizes a batch; and the bytes that it needs."""
        shapes = (getattr(x.aval, "shape", ()) for op in self._operations for x in op.outvars)
        entries = max(map(math.prod, shapes), default=1)
        return entries, _BYTES_OF_AN_ENTRY * entries

    def _on(self, platform: str) -> Self:
        """The same trials, in the form that suits this kind of device."""
        return self

    def _kernel(self) -> str:
        """The instruction set that it uses; ``"jax"`` for none, or nothing if that is not known."""
        return ""

    def _outcome(self, key: Array, noise_var: Array) -> dict[str, Array]:
        """`trial`, checked, with ``frame_errors``."""
        with keys.fixed_stream(key) as key:
            counts = self.trial(key, noise_var)
        if not isinstance(counts, Mapping) or not 0 < len(counts) <= _MOST_COUNTS:
            raise ValueError(f"a trial must return a dictionary of 1 to {_MOST_COUNTS} counts")
        for name, count in counts.items():
            fit = isinstance(name, str) and name.isidentifier() and len(name) <= _LONGEST_NAME
            if not fit or name in ("trials", "seconds") or name.endswith(("_squared", "_absent")):
                raise ValueError(f"a trial's count cannot be named {name!r:.60}")
            if jnp.ndim(count) or jnp.iscomplexobj(count):
                raise ValueError(f"a trial's {name} must be one real number; sum it")
        if not (wrong := [x != 0 for name, x in counts.items() if name.endswith("errors")]):
            raise ValueError(f"the name of some count must end in errors, got {', '.join(counts)}")
        lost = jnp.any(jnp.asarray(wrong))
        return {name: jnp.asarray(x) for name, x in {**counts, "frame_errors": lost}.items()}


class _Coded(Protocol):
    """A code of any kind, which `scheme_of` knows."""

    @property
    def n(self) -> int: ...


Runnable = Scheme | AnyCode | _Coded


def _counts(scheme: Scheme, key: Array, noise_var: Array) -> dict[str, Array]:
    return scheme._outcome(key, noise_var)


def _readable(value: Any) -> Any:
    if isinstance(value, Parametric):
        return value.spelling
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, str | int | float | None):
        return value
    if getattr(value, "shape", None) == () and jnp.issubdtype(value.dtype, jnp.number):
        return str(value) if jnp.iscomplexobj(value) else value.item()
    return "a" + tracing.digest(*jax.tree.flatten(value))[:8]


@singledispatch
def scheme_of(code: Any, seed: int, **options: Any) -> Scheme:
    """From the arguments of `simulate`. Each kind of code registers how it becomes one."""
    raise ValueError(f"code must be a Code, a ring code or a Scheme, got a {type(code).__name__}")


@scheme_of.register
def _itself(scheme: Scheme, seed: int, **options: Any) -> Scheme:
    if options:
        raise ValueError(f"{min(options)} does not apply to a Scheme, which has its own fields")
    for leaf in jax.tree.leaves(scheme):
        if not isinstance(leaf, int | float | complex | np.generic | np.ndarray | Array):
            raise ValueError(
                f"a field of {scheme.name} holds a {type(leaf).__name__}, which JAX cannot trace; "
                "declare it with dataclasses.field(metadata={'static': True})"
            )
    return checks.owned(scheme)


def trial_key(seed: ArrayLike, index: ArrayLike) -> Array:
    """Of one trial. It depends on nothing else."""
    with keys.fixed_stream(keys.from_seed(seed)) as key:
        return jax.random.fold_in(jax.random.split(key)[1], index)


def frame_keys(key: Array, fixed: Array | None) -> tuple[Array, Array, Array]:
    """Of a trial's design, its message and its noise. A ``fixed`` design is that of a seed."""
    with keys.fixed_stream(key) as key:
        design_key, message_key, noise_key = jax.random.split(key, 3)
        if fixed is not None:
            design_key = jax.random.split(keys.from_seed(fixed))[0]
    return design_key, message_key, noise_key
