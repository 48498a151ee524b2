"""A code for fading as a `Scheme`: in each frame all its users send, through a `Cell`."""

from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import checks, keys, tracing
from scjax._support.numerics import energy
from scjax.access.fading import receiver
from scjax.access.fading.cells import Cell
from scjax.access.fading.code import SIZES, FadingCode
from scjax.access.fading.codebook import FadingDesign, codewords, design
from scjax.access.fading.trellis import kernel_applies
from scjax.access.lists import Listed, counts, limits, random_messages
from scjax.codes import Options
from scjax.native import for_trials
from scjax.results import W_digest
from scjax.schemes import Description, Scheme, Sizes, frame_keys, scheme_of


class Fading(Scheme):
    """With its receiver, which is told neither the number of users nor the noise."""

    code: FadingCode
    cell: Cell
    options: Options
    fixed: Array | None  # the seed whose codebook serves all trials
    kernel: str = "jax"

    def trial(self, key: Array, noise_var: Array) -> dict[str, Array]:
        design_key, message_key, link_key = frame_keys(key, self.fixed)
        cell_key, noise_key = jax.random.split(link_key)
        code, A = self.code, design(design_key, self.code)
        messages = random_messages(message_key, code.users, code.bits)
        x = codewords(A, A.mixed(messages))
        Y = self.cell.received(cell_key, x, code.antennas)
        checks.shape("what a cell gives", Y, (code.n, code.antennas), "n, antennas")
        Y += jnp.sqrt(noise_var).astype(x.dtype) * jax.random.normal(noise_key, Y.shape, x.dtype)
        out = self._listed(A, Y, messages, cell_key)
        found = counts(messages, out, energy(x).sum())
        share = jnp.float32(found["false_alarms"]) / jnp.float32(jnp.maximum(out.found.sum(), 1))
        return found | {"false_share": share}

    def _listed(self, A: FadingDesign, Y: Array, messages: Array, cell_key: Array) -> Listed:
        """The last two are for a genie, to compare with."""
        unknown = jnp.asarray(jnp.inf, self.code.W.dtype)
        return receiver.listed(A, Y, unknown, self.options, None, self.kernel)

    def _sizes(self) -> Sizes:
        code = self.code
        bits = code.users * code.bits
        return Sizes(code.n, bits, code.power, "complex", self.cell.spelling, code.users)

    def _noise(self, noise_var: Any, snr: Any, ebn0_db: Any) -> Array:
        if (noise_var := self.code.noise_of(noise_var, snr, ebn0_db)) is None:
            raise ValueError("give the noise, as noise_var, snr or ebn0_db")
        return checks.scalar("noise_var", noise_var, self.code.W.dtype, zero=True)

    def _footprint(self) -> tuple[int, int]:
        code = self.code
        edges = code.sections * 2**code.window
        return code.users * (edges + code.n), receiver.working_bytes(code)

    def _on(self, platform: str) -> Self:
        return replace(self, kernel=for_trials(kernel_applies(self.code), platform))

    def _kernel(self) -> str:
        return self.kernel

    def _describe(self, noise_var: Array) -> Description:
        code, options, matrix = self.code, self.options.as_dict(), W_digest(self.code.W)
        settings: dict[str, Any] = {
            x: getattr(code, x) for x in (*SIZES[3:], "pilot_rows", "groups")
        }
        settings |= {
            "design": "ring" if self.fixed is None else f"ring:{int(self.fixed)}",
            "max_iterations": options["max_iterations"],
            "tolerance": float(f"{options['tolerance']:.6g}"),
            "precision": code.W.dtype.name,
            "stream": 1,
            "W_digest": matrix,
        }
        own = "" if self.cell.is_shipped() else self._cell_digest()
        identity = self.name, tuple(self._sizes()), settings, float(noise_var), own
        return Description(settings, identity, f"W {matrix[1:7]}", bool(own))

    def _cell_digest(self) -> str:
        def received(cell: Cell, key: Array, x: Array) -> Array:
            return cell.received(key, x, self.code.antennas)

        x = jnp.zeros(
            (self.code.users, self.code.n), jnp.result_type(self.code.W.dtype, np.complex64)
        )
        example = received, self.cell, keys.from_seed(0), x
        program = tracing.watch(
            type(self.cell),
            *example,
            admit=lambda: tracing.refuse_other_randomness(f"the cell {self.cell.name}", *example),
        )
        return tracing.digest(program, jax.tree.leaves(self.cell))


@scheme_of.register
def _fading_of(
    code: FadingCode,
    seed: int,
    *,
    through: Cell | str = "scattering",
    fixed_design: bool = False,
    unknown_users: bool = True,
    **options: Any,
) -> Fading:
    fixed = jnp.asarray(np.uint32(seed)) if fixed_design else None
    cell = checks.owned(Cell._read(through))
    return Fading(code, cell, limits(code, receiver.TOLERANCE, **options), fixed)
