"""What ``--base`` names."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from jax import Array
from jax.typing import ArrayLike

import scjax
from scjax._support.units import Channel
from scjax.catalogue import is_code_file

Builder = Callable[[float, float | None], Array]


def base_builder(name: str, channel: Channel) -> Builder:
    """A function from the snr and the rate to the base matrix, for noise of variance 1."""
    kind, _, rest = name.partition(":")
    if name == "flat":
        return lambda snr, _: scjax.flat_matrix(snr)
    if kind == "band":
        omega, Lambda = _pair(name, rest, int, "band:OMEGA,LAMBDA, such as band:6,32")
        return lambda snr, _: scjax.band_matrix(omega, int(Lambda), snr)
    if kind == "power":
        blocks, ratio = _pair(name, rest, float, "power:BLOCKS,RATIO, such as power:32,1.0")

        def allocate(snr: float, rate: float | None) -> Array:
            if rate is None:
                raise ValueError(f"--base {name} is designed for a rate, so give --rate")
            return scjax.iterative_allocation(
                blocks, snr, design_rate=ratio * rate, noise_var=1.0, channel=channel
            )

        return allocate
    if not Path(name).exists():
        if name in scjax.code_names():
            return catalogue_builder(scjax.load_code(name))
        raise ValueError(
            f"--base {name} is not flat, band:OMEGA,LAMBDA or power:BLOCKS,RATIO, "
            "and no such file exists"
        )
    if is_code_file(name):
        return catalogue_builder(scjax.load_code(Path(name)))
    W = scjax.load_matrix(name)
    return lambda snr, _: scaled(W, snr)


def scaled(W: ArrayLike, snr: float) -> Array:
    """A matrix from a file, at the power that gives this snr."""
    W = np.asarray(W, float)
    return scjax.scale_to_power(W / W.max(), power=snr)


def catalogue_builder(named: scjax.NamedCode) -> Builder:
    """At its own snr a named code's W is kept to the last digit."""
    W = named.at_unit_noise().code.W
    return lambda snr, _: W if snr == named.snr else scjax.scale_to_power(W, power=snr)


def _pair(name: str, text: str, second: type[float], form: str) -> tuple[int, float]:
    try:
        left, right = text.split(",")
        return int(left), second(right)
    except ValueError:
        raise ValueError(f"--base {name} should have the form {form}") from None
