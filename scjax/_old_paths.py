"""Keeps the module paths of earlier releases working, in imports, attributes and pickles."""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

# An old module, and the modules that now hold its names.
_MOVED = {
    "amp": "codec.amp codec.state codec.schedules",
    "band_theory": "theory.band",
    "base_matrices": "codes.base_matrices",
    "campaign": "simulation.campaign",
    "channels.model": "channels.admission _support.parametric",
    "checks": "_support.checks",
    "cli.arguments": "cli",
    "cli.commands": "cli",
    "code": "codes.geometry",
    "decoder": "codec.decoder codec.options",
    "design": "designs.design designs.gaussian",
    "evolution": "theory.evolution",
    "hadamard": "designs.hadamard",
    "hosts": "simulation.hosts",
    "ledger": "results.ledger",
    "link.catalogue": "catalogue",
    "link.modem": "link.receiver link.received link.files",
    "link.receiver": "link.received",
    "matrix_files": "matrix_io.files",
    "matrix_text": "matrix_io.text",
    "messages": "codes.messages",
    "metrics": "codec.metrics",
    "numerics": "_support.numerics",
    "objectives": "optimisation.objectives",
    "optimisation": "theory.predictions",
    "optimisation.stalls": "theory.predictions",
    "optimise": "optimisation.descent",
    "panels": "codes.panels",
    "plots": "plots.error_rates plots.abscissas",
    "plots.error_rates": "plots.abscissas",
    "prior": "codes.prior",
    "quadrature": "theory.quadrature",
    "result_files": "results.files",
    "result_format": "results.csv_format",
    "results": "results.counts results.intervals simulation.records",
    "runner": "simulation.runner simulation.programs _support.workers",
    "section": "theory.section",
    "stopping": "codec.stopping",
    "text": "_support.text",
    "thresholds": "theory.thresholds",
    "transmission": "codec.transmission",
    "trials": "simulation.trials designs.kinds",
    "units": "_support.units channels.limits",
    "_support.units": "channels.limits",
}


def install() -> None:
    """Give each old path a module that looks its names up in their new homes."""
    for old in _MOVED:
        module = sys.modules.setdefault(f"scjax.{old}", ModuleType(f"scjax.{old}"))
        vars(module)["__getattr__"] = partial(_find, old)
        if "." not in old:
            setattr(sys.modules["scjax"], old, module)


def _find(old: str, name: str) -> Any:
    if name == "__all__" or not name.startswith("__"):
        homes = [vars(importlib.import_module(f"scjax.{new}")) for new in _MOVED[old].split()]
        if name == "__all__":
            return [entry for home in homes for entry in home if not entry.startswith("_")]
        for home in homes:
            if name in home:
                return home[name].run if old == "cli.commands" else home[name]
    raise AttributeError(f"module 'scjax.{old}' has no attribute {name!r}")
