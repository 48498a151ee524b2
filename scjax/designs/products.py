"""Products with one panel of any design: the scaling by W, and the complex channel."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import checks
from scjax._support.numerics import map_panels, safe_sqrt
from scjax._support.units import dimensions
from scjax.codes import Code, layout

if TYPE_CHECKING:
    from scjax.designs.design import Design


def forward(A: "Design", panel: Array, beta: Array) -> Array:
    """A_rc·β_c for the panel's row blocks: ``(M, sections)`` to ``(depth, rows)``."""
    if jnp.iscomplexobj(beta):
        return forward(A, panel, beta.real) + 1j * forward(A, panel, beta.imag)
    row_gain, section_gain = gains(A, panel)
    parts = A.multiply(panel, beta * section_gain[None]).reshape(-1, *row_gain.shape)
    parts = parts * row_gain[None]
    return parts[0] if len(parts) == 1 else lax.complex(parts[0], parts[1])


def adjoint(A: "Design", panel: Array, g: Array, *, real: bool) -> Array:
    """Σ_r A_rc^H·g_r, or only its real part: ``(depth, rows)`` to ``(M, sections)``."""
    if not real:
        return lax.complex(*(adjoint(A, panel, v, real=True) for v in (g, -1j * g)))
    row_gain, section_gain = gains(A, panel)
    parts = jnp.stack([g.real, g.imag]) if jnp.iscomplexobj(g) else g[None]
    return A.multiply_transposed(panel, (parts * row_gain[None]).reshape(-1)) * section_gain[None]


def gains(A: "Design", panel: Array | slice) -> tuple[Array, Array]:
    """The factors of sqrt(W/L): ``(depth, rows)``, zero in the padding, and ``(sections,)``."""
    code = A.code
    present = jnp.asarray(layout.row_mask(code)[code.panels.rows])[panel]
    row = safe_sqrt(A.row_power[panel] / dimensions(code.channel))
    return jnp.where(present, row[..., None], 0), safe_sqrt(A.section_power[panel])


def codeword(A: "Design", beta: Callable[[Array], Array]) -> Array:
    """A·β, ``(n,)``, given the function from a panel's index to its part of β."""
    code = A.code
    parts = map_panels(lambda p: forward(A, p, beta(p)), jnp.arange(code.panels.count))
    return layout.from_blocks(code, layout.sum_rows(code, parts))


def received(code: Code, name: str, vector: Array) -> Array:
    """A vector of channel outputs, checked, as row blocks."""
    checks.shape(name, vector, (code.n,), "the code length n")
    return layout.to_blocks(code, vector.astype(signal_dtype(code, name, vector)))


def signal_dtype(code: Code, name: str, vector: Array) -> np.dtype:
    """The type of a codeword, if the channel can carry this vector."""
    if jnp.iscomplexobj(vector) and code.channel == "real":
        raise ValueError(f"{name} is complex, but the code is real: use channel='complex'")
    return layout.signal_dtype(code)
