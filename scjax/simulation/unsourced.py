"""One trial of unsourced access: a frame of many users, each of whom counts as a section."""

from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax.access import RingCode, decoder, design, frames, walks
from scjax.channels import AWGN, channel_model
from scjax.codec import Errors
from scjax.results import W_digest
from scjax.simulation.trials import LOCKSTEP, Outcome, Task, trial_keys


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class RingTask(Task):
    """Its ``code`` is the ring's ``sparc``."""

    ring: RingCode
    unknown_users: bool = field(metadata={"static": True})

    @classmethod
    def of(
        cls,
        ring: RingCode,
        noise_var: ArrayLike | None,
        seed: int,
        unknown_users: bool,
        *,
        through: Any = "awgn",
        fixed_design: bool = False,
        **options: Any,
    ) -> Self:
        """From the arguments of `simulate`."""
        if type(model := channel_model(through)) is not AWGN:
            raise ValueError(f"a ring code is for the Gaussian channel, not for {model.name}")
        if others := options.keys() - {"max_iterations", "tolerance"}:
            raise ValueError(
                f"a ring code has its own design and schedule, so {min(others)} does not apply"
            )
        task = cls(
            code=ring.sparc,
            noise_var=checks.scalar("noise_var", model.noise(noise_var), ring.W.dtype, zero=True),
            seed=jnp.asarray(np.uint32(checks.seed(seed))),
            options=decoder.options_for(ring, **options),
            design="ring",
            fixed_design=bool(fixed_design),
            ring=ring,
            unknown_users=bool(unknown_users),
        )
        checks.memory("one frame of this ring code", task.bytes)
        return task

    own_code = property(lambda self: "")
    bytes = property(lambda self: decoder.working_bytes(self.ring))
    has_kernel = property(lambda self: walks.kernel_applies(self.ring))
    stream = property(lambda self: 1 + self.ring.mixed)

    def engine(self, platform: str) -> str:
        return walks.kernel_for(self.ring) if platform == "cpu" else LOCKSTEP

    def run(self, index: Array, engine: str) -> Outcome:
        design_key, *others = trial_keys(self, index)
        A, users = design(design_key, self.ring), self.ring.users
        messages, y, energy = frames.draw(A, others[0], others[1], users, self.noise_var)
        told, engine = None if self.unknown_users else users, engine.replace(LOCKSTEP, "jax")
        out = decoder.listed(A, y, self.noise_var, self.options, told, engine)
        (missed, invented), none = frames.count_errors(messages, out), jnp.int32(0)
        errors = Errors(missed, none, (missed > 0).astype(jnp.int32), none, none)
        energy = (energy / users).astype(jnp.float32).view(jnp.int32)
        return Outcome(errors, out.iterations, out.status, none, invented, energy)

    def described(self) -> dict[str, Any]:
        ring = self.ring
        return {
            **dict(zip(("Lr", "Lc"), ring.W.shape, strict=True)),
            "W_digest": W_digest(ring.W),
            "L": ring.users,
            "users": ring.users,
            "unknown_users": int(self.unknown_users),
            "outer": f"ring:{ring.bits},{ring.step}",
            "prior": "",
            "rate": ring.users * ring.bits / ring.n,
        }
