"""A ring code as a `Scheme`: in each frame all its users send, and the list is compared."""

from dataclasses import astuple, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import checks
from scjax.access import decoder, frames
from scjax.access.codebook import design
from scjax.access.compiled import kernel_applies
from scjax.access.lists import Listed, counts
from scjax.access.ring import RingCode
from scjax.channels import AWGN, Through, channel_model
from scjax.codes import Options
from scjax.native import for_trials
from scjax.results import W_digest, W_profile
from scjax.schemes import Description, Scheme, Sizes, frame_keys, scheme_of


class Ring(Scheme):
    """With its decoder."""

    code: RingCode
    options: Options
    unknown_users: bool
    fixed: Array | None  # the seed whose codebook serves all trials
    kernel: str = "jax"

    def trial(self, key: Array, noise_var: Array) -> dict[str, Array]:
        return self._frame(key, noise_var)[0]

    def _with_odds(self, key: Array, noise_var: Array) -> dict[str, Array]:
        decoder.check_alone(self.code, 2 if self.unknown_users else 1)
        found, out = self._frame(key, noise_var)
        return found | {"log_odds": out.log_odds[0]}

    def _frame(self, key: Array, noise_var: Array) -> tuple[dict[str, Array], Listed]:
        design_key, message_key, noise_key = frame_keys(key, self.fixed)
        A, users = design(design_key, self.code), self.code.users
        messages, y, energy = frames.draw(A, message_key, noise_key, users, noise_var)
        told = None if self.unknown_users else users
        out = decoder.listed(A, y, noise_var, self.options, told, self.kernel)
        return counts(messages, out, energy), out

    def _sizes(self) -> Sizes:
        code = self.code
        return Sizes(code.n, code.users * code.bits, code.power, users=code.users)

    def _noise(self, noise_var: Any, snr: Any, ebn0_db: Any) -> Array:
        noise_var = AWGN().noise(self.code.noise_of(noise_var, snr, ebn0_db))
        return checks.scalar("noise_var", noise_var, self.code.W.dtype, zero=True)

    def _footprint(self) -> tuple[int, int]:
        sparc = self.code.sparc
        return sparc.L * sparc.M + 16 * sparc.n, decoder.working_bytes(self.code)

    def _on(self, platform: str) -> Self:
        return replace(self, kernel=for_trials(kernel_applies(self.code), platform))

    def _kernel(self) -> str:
        return self.kernel

    def _describe(self, noise_var: Array) -> Description:
        code, matrix, options = self.code, W_digest(self.code.W), self.options.as_dict()
        (blocks, groups), alone = code.W.shape, decoder.is_alone(code) and not self.unknown_users
        run = {
            "design": "ring" if self.fixed is None else f"ring:{int(self.fixed)}",
            **{name: x for name, x in options.items() if name not in ("retries", "polish")},
            "precision": code.W.dtype.name,
            "stream": 3 if alone else 1 + code.mixed,
        }
        # Stored tasks are digests of this very dictionary.
        exact: dict[str, Any] = {
            "W_digest": matrix,
            "Lr": blocks,
            "Lc": groups,
            "L": code.users,
            "M": code.sparc.M,
        }
        exact |= {"K": 1, "channel": "real", "n": code.n, "noise_var": float(noise_var), **run}
        exact |= {"prior": "", "users": code.users, "unknown_users": int(self.unknown_users)}
        exact |= {"outer": f"ring:{code.bits},{code.step}", "rate": self._sizes().rate}

        settings: dict[str, Any] = {
            "window": code.window,
            "step": code.step,
            "groups": groups,
            "blocks": blocks,
        }
        settings |= {x: exact[x] for x in ("design", "max_iterations", "precision", "stream")}
        settings |= {x: exact[x] for x in ("unknown_users", "W_digest")}
        settings |= {"tolerance": float(f"{run['tolerance']:.6g}")}
        settings |= {"W_profile": W_profile(code.sparc.W)}
        identity = exact, astuple(code.sparc.panels), *[code.mixed] * alone
        return Description(
            settings, identity, f"W {matrix[1:7]}", False, "mixed=False" * (not alone)
        )


@scheme_of.register
def _ring_of(
    code: RingCode,
    seed: int,
    *,
    through: Through = "awgn",
    fixed_design: bool = False,
    unknown_users: bool = False,
    **options: Any,
) -> Ring:
    if type(model := channel_model(through)) is not AWGN:
        raise ValueError(f"a ring code is for the Gaussian channel, not for {model.name}")
    fixed = jnp.asarray(np.uint32(seed)) if fixed_design else None
    return Ring(code, decoder.options_for(code, **options), bool(unknown_users), fixed)
