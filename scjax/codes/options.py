"""The decoder's options. The command line has a flag for each field of `Options`."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self, get_args

import jax
import jax.numpy as jnp
import numpy as np

from scjax._support import checks
from scjax.channels import AWGN, ChannelModel
from scjax.codes.geometry import Code

Schedule = Literal["parallel", "sweep"]
Variance = Literal["predicted", "measured"]
SCHEDULES, VARIANCES = get_args(Schedule), get_args(Variance)
MAX_ITERATIONS = 200
TOLERANCE = 1e-6
PLAIN_RETRIES, MAX_RETRIES = 3, 4096  # those after the plain ones guess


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
            "new attempts at a frame that fails its checks; after 3, each guesses a symbol",
            static=True,
        ),
    )
    polish: bool = field(
        default=True,
        metadata=_about("return AMP's own decisions, as the paper does", static=True),
    )

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> Self:
        """From those of a function's arguments that are its fields."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def checked(
        self, code: Code, model: ChannelModel | None = None, *, coupled: bool = False
    ) -> Self:
        """With the numbers as arrays. Raises for a bad value that can be seen.

        Only one-hot sections are skipped or polished, or have their error predicted.
        """
        gaussian = model is None or type(model) is AWGN
        if model is not None and self.variance == "measured" and not gaussian:
            raise ValueError(
                f"variance='measured' is for the Gaussian channel, not for {model.name}"
            )
        self.check_choices(coupled or code.outer is not None)
        if self.retries > PLAIN_RETRIES:
            code.alphabet(f"more than {PLAIN_RETRIES} retries")
        return replace(
            self.with_arrays(code.W.dtype),
            skip=bool(self.skip) and code.section.prior is None,
            polish=bool(self.polish) and code.section.prior is None,
            variance="measured" if gaussian and not code.section.predictable else self.variance,
            retries=int(self.retries),
        )

    def with_arrays(self, dtype: Any) -> Self:
        """Of the cap and the tolerance, which are checked."""
        if checks.concrete(self.max_iterations) is not None:
            checks.integer("max_iterations", self.max_iterations)
        return replace(
            self,
            max_iterations=checks.array(self.max_iterations).astype(jnp.int32),
            tolerance=checks.scalar("tolerance", self.tolerance, dtype, zero=True),
        )

    def check_choices(self, coupled: bool) -> None:
        """Refuse a bad value of a static option."""
        for option in fields(self):
            if choices := option.metadata["choices"]:
                checks.one_of(option.name, getattr(self, option.name), choices)
        if checks.integer("retries", self.retries, 0, MAX_RETRIES) and not coupled:
            raise ValueError("retries need an outer code, to tell that a frame has failed")

    def as_dict(self) -> dict[str, Any]:
        """As Python strings and numbers; a switch is 0 or 1."""
        values = {f.name: np.asarray(getattr(self, f.name)).item() for f in fields(self)}
        return {name: int(v) if isinstance(v, bool) else v for name, v in values.items()}
