"""A code with all that it takes to use it, and what was measured."""

import math
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scjax._support import checks, keys
from scjax.designs import DESIGNS, Design
from scjax.results import LostFrames

THRESHOLD = "min_log_odds"  # among the options of a code that declines words


@dataclass(frozen=True, eq=False)
class NamedCode(LostFrames):
    """A code of the catalogue or of a file, with its settings and what was measured at them.

    Attributes:
        name: what it is called.
        about: what it is for.
        code: the `Code`, whose power in the catalogue is ``snr``; or a `RingCode`.
        snr: the snr that it was designed and measured at.
        options: keywords for `decode` and `simulate`.
        trials: that were measured, with a new design in each; 0 if it was not measured.
        frame_errors: among those.
        undetected_errors: lost frames whose checks held.
        through: the spelling of its channel.
        design_name: its kind of design.
        estimated: if `estimate` was run on it, its ``fer``, ``fer_interval`` and ``decodes``.
        from_file: whether it was read from a code file, whose W may have any scale.
    """

    name: str
    about: str
    code: Any
    snr: float
    options: dict[str, Any]
    trials: int
    frame_errors: int
    undetected_errors: int
    through: str = field(default="awgn", kw_only=True)
    design_name: str = field(default="hadamard", kw_only=True)
    estimated: dict[str, Any] | None = field(default=None, kw_only=True)
    from_file: bool = field(default=False, kw_only=True, repr=False)

    def design(self, seed: int = 0) -> Design:
        """The codebook of this seed."""
        with keys.fixed_stream(keys.from_seed(np.uint32(checks.seed(seed)))) as key:
            return DESIGNS[self.design_name].draw(key, self.code)

    def arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What it stands for in a call: its fields, and the settings that it was made for."""
        usual: dict[str, Any] = {"through": self.through, "design": self.design_name}
        usual |= {
            "label": self.name or None,
            "noise_var": float(f"{self.code.power / self.snr:.5g}"),
        }
        return self.code.arguments()[0], usual | self.options

    def at_unit_noise(self) -> "NamedCode":
        """The same codebook, at the power that gives its snr when σ² = 1.

        One that was made by hand is sent at the power that it has.
        """
        factor = self.snr / float(self.code.power)
        if not self.from_file or math.isclose(factor, 1, rel_tol=1e-4):
            return self
        return replace(self, code=self.code.with_values(self.code.W * factor))

    def as_dict(self) -> dict[str, Any]:
        """All but W, as ``scjax codes --json`` prints it."""
        code = self.code
        sizes = {
            name: getattr(code, name) for name in ("n", "bits", "rate", "channel", "L", "M", "K")
        }
        names = ("snr", "fer", "fer_interval", "trials", "frame_errors", "undetected_errors")
        measured = {name: getattr(self, name) for name in (*names, "options", "about", "through")}
        measured |= {"design": self.design_name, "estimated": self.estimated}
        measured = deepcopy(measured)
        return {
            "name": self.name,
            "scheme": "sparc",
            **sizes,
            "outer": code.outer and code.outer.name,
            **measured,
        }
