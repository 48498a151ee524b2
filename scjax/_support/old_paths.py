"""Keeps the module paths of earlier releases working, in imports, attributes and pickles."""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

# An old module, and the modules that now hold its names.
_MOVED = {
    "amp": "codec.amp codec.state codec.schedules codec.outputs",
    "band_theory": "theory.band",
    "base_matrices": "codes.base_matrices",
    "campaign": "simulation.campaign",
    "channels.model": "channels.admission _support.parametric",
    "checks": "_support.checks",
    "cli.arguments": "cli",
    "cli.bases": "catalogue.bases",
    "cli.commands": "cli.simulate cli.evolve cli.threshold cli.search cli.merge cli.plot",
    "cli.designs": "designs.kinds",
    "code": "codes.geometry",
    "codec.checking": "codec.coupling",
    "codec.observing": "codec.outputs",
    "codec.options": "codes.options",
    "codes.prior": "priors.one_hot",
    "decoder": "codec.decoder codes.options",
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
    "optimisation.objectives": "optimisation.objectives",
    "optimisation.stalls": "theory.predictions",
    "optimise": "optimisation.descent",
    "panels": "codes.panels",
    "plots": "plots.error_rates plots.abscissas",
    "plots.error_rates": "plots.abscissas",
    "prior": "priors.one_hot",
    "quadrature": "priors.quadrature",
    "theory.path": "theory.frames",
    "result_files": "results.files",
    "result_format": "results.csv_format",
    "results": "results.counts results.intervals simulation.records",
    "runner": "simulation.runner simulation.programs _support.workers",
    "section": "theory.section priors.tables",
    "stopping": "codec.stopping codec.iteration codec.retries",
    "_support.units": "channels.limits",
    "text": "_support.text",
    "theory.law": "theory.law",
    "theory.quadrature": "priors.quadrature",
    "thresholds": "theory.thresholds theory.evolution",
    "transmission": "codec.transmission",
    "trials": "simulation.trials designs.kinds",
    "units": "_support.units channels.limits",
}
_STILL_THERE = {
    "channels.model",
    "link.modem",
    "link.receiver",
    "optimisation",
    "optimisation.objectives",
    "plots",
    "plots.error_rates",
    "results",
    "_support.units",
    "theory.law",
}  # these call `keep`
_RENAMED = {"Link": "Conditions", "Frame": "Setup", "Family": "Move"}


def install() -> None:
    """Give each path that is gone a module that looks its names up in their new homes."""
    for old in _MOVED.keys() - _STILL_THERE:
        keep(vars(module := sys.modules.setdefault(f"scjax.{old}", ModuleType(f"scjax.{old}"))))
        if "." not in old:
            setattr(sys.modules["scjax"], old, module)


def keep(names: dict[str, Any]) -> None:
    """Let the module with these globals offer the names that have left it."""
    names["__getattr__"] = partial(_find, names["__name__"].removeprefix("scjax."))


def _find(old: str, name: str) -> Any:
    if name == "__all__" or not name.startswith("__"):
        homes = [vars(importlib.import_module(f"scjax.{new}")) for new in _MOVED[old].split()]
        if name == "__all__":
            return [entry for home in homes for entry in home if not entry.startswith("_")]
        for home in homes:
            if old == "cli.commands" and home["__name__"] == f"scjax.cli.{name}":
                return home["run"]
            if (now := name if name in home else _RENAMED.get(name)) in home:
                return home[now]
    raise AttributeError(f"module 'scjax.{old}' has no attribute {name!r}")
