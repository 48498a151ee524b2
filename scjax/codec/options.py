"""The decoder's options. The simulation, its records and the command line all follow `Options`."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self, get_args

import jax
import jax.numpy as jnp
import numpy as np

from scjax._support import checks
from scjax.codes import Code

Schedule = Literal["parallel", "sweep"]
Variance = Literal["predicted", "measured"]
SCHEDULES, VARIANCES = get_args(Schedule), get_args(Variance)
MAX_ITERATIONS = 200
TOLERANCE = 1e-6
RETRY_NOISE = (1.0, 0.75, 1.25)  # each retry has the other schedule, and assumes this times σ²


def _about(summary: str, *, static: bool, choices: Any = None) -> dict[str, Any]:
    return {"help": summary, "static": static, "choices": choices}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Options:
    """How to decode; `decode` describes each. A pytree: the numbers may be traced."""

    schedule: Schedule = field(
        default="parallel",
        metadata=_about("the paper's, or a faster one", static=True, choices=SCHEDULES),
    )
    variance: Variance = field(
        default="predicted",
        metadata=_about("the paper's is measured", static=True, choices=VARIANCES),
    )
    max_iterations: Any = field(
        default=MAX_ITERATIONS, metadata=_about("the cap on iterations", static=False)
    )
    tolerance: Any = field(
        default=TOLERANCE, metadata=_about("the change at which decoding stops", static=False)
    )
    skip: bool = field(
        default=True, metadata=_about("update every block in every iteration", static=True)
    )
    retries: int = field(
        default=0,
        metadata=_about(
            "new attempts, up to 3, at a frame that fails its outer code's checks", static=True
        ),
    )

    def checked(self, code: Code) -> Self:
        """With the numbers as arrays. Raises for a bad value that can be seen."""
        for option in fields(self):
            if choices := option.metadata["choices"]:
                checks.one_of(option.name, getattr(self, option.name), choices)
        if checks.concrete(self.max_iterations) is not None:
            checks.integer("max_iterations", self.max_iterations)
        retries = checks.integer("retries", self.retries, 0, len(RETRY_NOISE))
        if retries and code.outer is None:
            raise ValueError("retries need an outer code, to tell that a frame has failed")
        return replace(
            self,
            max_iterations=checks.array(self.max_iterations).astype(jnp.int32),
            tolerance=checks.scalar("tolerance", self.tolerance, code.W.dtype, zero=True),
            skip=bool(self.skip),
            retries=retries,
        )

    def as_dict(self) -> dict[str, Any]:
        """As Python strings and numbers; a switch is 0 or 1."""
        values = {f.name: np.asarray(getattr(self, f.name)).item() for f in fields(self)}
        return {name: int(v) if isinstance(v, bool) else v for name, v in values.items()}
