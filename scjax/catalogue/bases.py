"""Base matrices by their spellings, such as ``band:6,32``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.units import Channel
from scjax.catalogue.code_file import is_code_file
from scjax.catalogue.named import NamedCode
from scjax.catalogue.shipped import code_names, load_code
from scjax.codes import band_matrix, code_of, flat_matrix, iterative_allocation, scale_to_power
from scjax.matrix_io import load_matrix

Builder = Callable[[float, float | None], Array]


def base_matrix(
    base: Any, snr: float, *, rate: float | None = None, channel: Channel = "real"
) -> Array:
    """The matrix that a spelling names, at the power ``snr``, for σ² = 1.

    Args:
        base: ``"flat"``, ``"band:OMEGA,LAMBDA"`` or ``"power:BLOCKS,RATIO"``; a matrix or its file;
            or a `NamedCode`, its name or its file.
        rate: of all sections, in bits. An allocation is designed for RATIO times that.

    >>> base_matrix("band:1,2", 15.0).tolist()
    [[30.0, 0.0], [0.0, 30.0]]
    """
    return base_builder(base, channel)(snr, rate)


def base_builder(base: Any, channel: Channel) -> Builder:
    """`base_matrix`, as a function of the snr and the rate."""
    if isinstance(base, NamedCode):  # at its own snr its W is kept to the last digit
        code_of(base, "a base matrix")
        W = base.at_unit_noise().code.W
        return lambda snr, _: W if snr == base.snr else scale_to_power(W, power=snr)
    if not isinstance(base, str | Path):
        return lambda snr, _: scaled(checks.matrix_of(base), snr)
    name = str(base)
    kind, _, rest = name.partition(":")
    if name in ("band:auto", "power:auto"):
        raise ValueError(
            f"the base {name} is tuned for a code's sizes, rate and snr, so it serves only "
            "simulate, estimate, predict, search and make_code"
        )
    if name == "flat":
        return lambda snr, _: flat_matrix(snr)
    if kind == "band":
        omega, Lambda = _pair(name, rest, int, "band:OMEGA,LAMBDA, such as band:6,32")
        return lambda snr, _: band_matrix(omega, int(Lambda), snr)
    if kind == "power":
        blocks, ratio = _pair(name, rest, float, "power:BLOCKS,RATIO, such as power:32,1.0")

        def allocate(snr: float, rate: float | None) -> Array:
            if rate is None:
                raise ValueError(f"the base {name} is designed for a rate, so give one (--rate)")
            return iterative_allocation(
                blocks, snr, design_rate=ratio * rate, noise_var=1.0, channel=channel
            )

        return allocate
    if not Path(name).exists():
        if name in code_names(None):
            return base_builder(load_code(name), channel)
        raise ValueError(
            f"the base {name} is not flat, band:OMEGA,LAMBDA or power:BLOCKS,RATIO, "
            "and no such file exists"
        )
    return base_builder(load_code(Path(name)) if is_code_file(name) else load_matrix(name), channel)


def scaled(W: ArrayLike, snr: float) -> Array:
    """A matrix from a file, at the power that gives this snr."""
    W = np.asarray(W, float)
    return scale_to_power(W / W.max(), power=snr)


def _pair(name: str, text: str, second: type[float], form: str) -> tuple[int, float]:
    try:
        left, right = text.split(",")
        return int(left), second(right)
    except ValueError:
        raise ValueError(f"the base {name} should have the form {form}") from None
