"""The ways to name or bring a design, for a simulation or a code file."""

import hashlib
import math
import os
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import keys, tracing
from scjax._support.text import PathLike
from scjax.codes import Code
from scjax.designs.design import Design, products_digest
from scjax.designs.gaussian import GaussianDesign, dense_design, gaussian_bytes, gaussian_design
from scjax.designs.hadamard import HadamardDesign, hadamard_bytes, hadamard_design
from scjax.designs.subsampled import SubsampledDesign, subsampled_bytes, subsampled_design

Draw = Callable[[Array, Code], Design]


class Kind(NamedTuple):
    """A kind of design."""

    draw: Draw
    bytes: Callable[[Code], int]
    type: type


DESIGNS = {
    "hadamard": Kind(hadamard_design, hadamard_bytes, HadamardDesign),
    "gaussian": Kind(gaussian_design, gaussian_bytes, GaussianDesign),
    "subsampled": Kind(subsampled_design, subsampled_bytes, SubsampledDesign),
}


def outline(draw: Draw, code: Code) -> Design:
    """What a user's function draws, with shapes in place of arrays. Refuses what is no design."""

    def drawn(code: Code) -> Design:
        return checked(draw(keys.from_seed(0), code))

    return jax.eval_shape(drawn, code)


def checked(A: Any) -> Design:
    """Refuse a user's design that JAX cannot pass around, or whose products have other shapes."""
    if not isinstance(A, Design):
        raise ValueError(f"a function that draws a design must return a Design, got {A!r:.60}")
    if jax.tree.leaves(A)[0] is A:
        raise ValueError(
            f"{type(A).__name__} must be a pytree: use jax.tree_util.register_dataclass"
        )
    code, panel = A.code, jnp.int32(0)
    x, v = (code.M, code.panels.sections), (code.panel_rows,)
    for method, given, wanted in ((A.multiply, x, v), (A.multiply_transposed, v, x)):
        found = jax.eval_shape(partial(method, panel), jax.ShapeDtypeStruct(given, code.W.dtype))
        if found.shape != wanted:
            raise ValueError(f"{method.__name__} must take {given} to {wanted}, got {found.shape}")
    return A


def own_bytes(A: Design) -> int:
    """Memory needed to draw and hold a user's design, or its `outline`."""
    return 3 * sum(math.prod(x.shape) * x.dtype.itemsize for x in jax.tree.leaves(A))


def for_code(design: Any, code: Code) -> Design:
    """A user's design, matrix or file, for a code that may have other values, checks or prior."""
    if isinstance(design, os.PathLike):
        design = from_file(design, code)
    A = checked(design) if isinstance(design, Design) else dense_design(design, code)
    if len({(x.tree_flatten()[1], x.W.shape, x.M, x.K, x.channel) for x in (A.code, code)}) > 1:
        raise ValueError(f"the design is for {A.code}, or other zeros in W, but the code is {code}")
    row_power, section_power = code.powers()
    return replace(A, code=code, row_power=row_power, section_power=section_power)


def program_digest(design: Design | Draw, code: Code) -> str:
    """Of the code of a user's design: its products, and any function that draws it."""
    if isinstance(design, Design):
        return products_digest(design)
    if getattr(design, "__module__", "").startswith("scjax."):
        return ""
    drawing = tracing.watch(design, design, keys.from_seed(0), code)
    return drawing + products_digest(outline(design, code))


def own_name(design: Design | Draw, code: Code) -> str:
    """A name and a digest, for results: of what a design holds, and of what it does.

    Refuses one whose two products are not each other's transposes.
    """
    with keys.fixed_stream(keys.from_seed(0)) as key:
        A = design if isinstance(design, Design) else design(key, code)
    random, panel = np.random.RandomState(0), jnp.int32(0)
    x = jnp.asarray(random.randn(code.M, code.panels.sections), code.W.dtype)
    image = np.asarray(A.multiply(panel, x), float)
    back = np.asarray(A.multiply_transposed(panel, jnp.asarray(image, x.dtype)), float)
    if not math.isclose(image @ image, np.sum(back * np.asarray(x)), rel_tol=1e-2):
        raise ValueError(f"{type(A).__name__}.multiply_transposed is not the transpose of multiply")
    # Signs and two digits, since rounding differs between machines.
    digest = hashlib.sha256((image[:64] > 0).tobytes() + f"{image @ image:.2g}".encode())
    if isinstance(design, Design):
        held = [getattr(A, field.name) for field in fields(A)[len(fields(Design)) :]]
        for leaf in jax.tree.leaves(held):
            is_key = jax.dtypes.issubdtype(getattr(leaf, "dtype", float), jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(leaf) if is_key else leaf).tobytes())
    name = getattr(design, "__name__", type(A).__name__).strip("<>")
    return f"{name}-{digest.hexdigest()[:12]}"


def from_file(path: PathLike, code: Code) -> Design:
    """A dense matrix in a ``.npy`` file, scaled to the code's power."""
    try:
        A = np.lib.format.open_memmap(path, "r")
        power = np.linalg.norm(A) ** 2 / (len(A) * code.M)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is not a .npy file of a matrix ({error})") from None
    wanted = code.block_rows @ np.asarray(code.W, float).mean(axis=1) / code.n
    return dense_design(A * np.sqrt(wanted / (power or 1)), code)
