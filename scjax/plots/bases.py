"""Which base matrix a curve has. A result holds only digests of it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from jax import Array

from scjax.catalogue import base_builder, code_names
from scjax.codes import scale_to_power
from scjax.plots.abscissas import Finding
from scjax.results import W_profile


def matrix_along(name: str, curve: list[Finding], W: Any) -> Callable[[Finding], Array]:
    """The base matrix of a curve at any point, from the ``W`` of `plot_law`."""
    first = curve[0]
    if isinstance(W, Mapping):
        W = W.get(name, W.get(first.label))
    if W is None:
        band = f"band:{first.Lr - first.Lc + 1},{first.Lc}"
        for base in (first.label, "flat", band, *code_names()):
            with suppress(ValueError, OSError):
                if _is_its_own(first, (found := _builder(base, first))(first), base == first.label):
                    return found
        raise ValueError(
            f"the base matrix of {name!r} is not flat, a band, the catalogue's or what its label "
            "spells; give it as W, or with --base LABEL BASE"
        )
    matrix = (found := _builder(W, first))(first)
    if matrix.shape != (first.Lr, first.Lc):
        raise ValueError(f"{name!r} has a {first.Lr}x{first.Lc} base matrix, not {matrix.shape}")
    if not _is_its_own(first, matrix, named=True):
        raise ValueError(
            f"{name!r} was measured with another base matrix than the one given; "
            "give its own, or choose the curves of this one by their label"
        )
    return found


def _is_its_own(r: Finding, matrix: Array, named: bool) -> bool:
    """An old file has no profile, and only the label can then tell more than a flat base."""
    if matrix.shape != (r.Lr, r.Lc):
        return False
    return W_profile(matrix) == r.W_profile if r.W_profile else named or matrix.size == 1


def _builder(W: Any, first: Finding) -> Callable[[Finding], Array]:
    if callable(W):
        return lambda r: scale_to_power(W(r.snr, r.rate), power=r.snr)
    build = base_builder(W, first.channel)
    return lambda r: build(r.snr, r.rate * r.L / (r.L - r.checks))
