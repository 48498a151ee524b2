"""Ready-made codes. A name means the same code, and with a seed the same codebook, for ever."""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import jax
import numpy as np

from scjax._support import checks, keys
from scjax.codes import Code
from scjax.designs import Design, hadamard_design
from scjax.outer import named_code
from scjax.results import binomial_interval


@dataclass(frozen=True, eq=False)
class NamedCode:
    """A code of the catalogue, with its settings and what was measured at them.

    Attributes:
        name, about: what it is called, and what it is for.
        code: the `Code`, in float32. Its power is ``snr``, so the noise variance should be 1.
        snr: the snr that it was designed and measured at.
        options: keywords for `decode` and `simulate`.
        trials, frame_errors, undetected_errors: measured with a new design in each trial.
    """

    name: str
    about: str
    code: Code
    snr: float
    options: dict[str, Any]
    trials: int
    frame_errors: int
    undetected_errors: int

    @property
    def fer(self) -> float:
        """The measured frame error rate."""
        return self.frame_errors / self.trials

    @property
    def fer_interval(self) -> tuple[float, float]:
        """Its 95% interval."""
        return binomial_interval(self.frame_errors, self.trials)

    def design(self, seed: int = 0) -> Design:
        """The codebook of this seed."""
        return hadamard_design(keys.from_seed(np.uint32(checks.seed(seed))), self.code)

    def as_dict(self) -> dict[str, Any]:
        """All but W, as ``scjax codes --json`` prints it."""
        code = self.code
        sizes = {
            name: getattr(code, name) for name in ("n", "bits", "rate", "channel", "L", "M", "K")
        }
        names = ("snr", "fer", "fer_interval", "trials", "frame_errors", "undetected_errors")
        measured = {name: getattr(self, name) for name in (*names, "options", "about")}
        return {"name": self.name, **sizes, "outer": code.outer and code.outer.name, **measured}


def code_names() -> list[str]:
    """The names that `load_code` knows."""
    return list(json.loads(_read("catalogue.json")))


@cache
def load_code(name: str) -> NamedCode:
    """A code of the catalogue; ``scjax codes`` lists them.

    >>> paper = load_code("paper-band")
    >>> paper.code.n, paper.code.rate, paper.snr
    (6144, 1.5, 15.0)
    """
    entries = json.loads(_read("catalogue.json"))
    checks.one_of("the name of a code", name, entries)
    entry = entries[name]
    W = np.loadtxt(_read(f"{name}.txt").splitlines(), np.float32, ndmin=2)
    L, M, K = entry["L"], entry["M"], entry["K"]
    with jax.ensure_compile_time_eval():  # so that nothing traced is cached
        outer = entry["outer"] and named_code(entry["outer"], L, K * M)
        code = Code(W, L, M, entry["n"], K=K, channel=entry["channel"], outer=outer)
    return NamedCode(
        name, entry["about"], code, entry["snr"], entry["options"], **entry["measured"]
    )


def _read(file: str) -> str:
    return resources.files("scjax.link").joinpath("data", file).read_text("utf-8")
