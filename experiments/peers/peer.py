"""Runs the authors' code, github.com/kuanhsieh/sparc_public, from a checkout of the user's."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np


def load(folder: Path, name: str) -> ModuleType:
    """One of its modules."""
    if not (folder / f"{name}.py").is_file():
        raise SystemExit(f"{folder} is not a checkout of sparc_public: it has no {name}.py")
    for alias in (float, complex, object):  # it uses names that NumPy has since removed
        setattr(np, alias.__name__, alias)
    sys.path.insert(0, str(folder))
    return importlib.import_module(name)


def parameters(
    *,
    snr: float,
    rate: float,
    L: int,
    M: int,
    K: int = 1,
    channel: str = "real",
    band: tuple[int, int] | None = None,
    blocks: int | None = None,
) -> dict[str, Any]:
    """Its description of a code; ``blocks`` is for a power allocation designed for the rate."""
    code: dict[str, Any] = {"P": snr, "R": rate, "L": L, "M": M, "complex": channel == "complex"}
    if K > 1:
        code |= {"modulated": True, "K": K}
    if band:
        code |= {"spatially_coupled": True, "omega": band[0], "Lambda": band[1]}
    if blocks:
        code |= {"power_allocated": True, "B": blocks, "R_PA_ratio": 1.0}
    return code


def trial(folder: Path, code: dict[str, Any], index: int, iterations: int = 200) -> dict[str, Any]:
    """One whole trial, with noise of variance 1 and its default, predicted, variance estimate."""
    simulate = load(folder, "sparc_sim").sparc_sim
    return dict(simulate(dict(code), {"t_max": iterations + 1}, 1.0, [index, 1]))
