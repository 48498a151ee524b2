"""Where the classes that stored pickles name now live."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from typing import Any

MOVED = {
    "amp.AMPState": "codec.state.AMPState",
    "amp.Belief": "codec.state.Belief",
    "band_theory.BandBounds": "theory.band.BandBounds",
    "code.Code": "codes.geometry.Code",
    "decoder.Decoded": "codec.decoder.Decoded",
    "decoder.StepInfo": "codec.decoder.StepInfo",
    "decoder.Trajectory": "codec.decoder.Trajectory",
    "design.GaussianDesign": "designs.gaussian.GaussianDesign",
    "evolution.AsymptoticEvolution": "theory.evolution.AsymptoticEvolution",
    "evolution.Evolution": "theory.evolution.Evolution",
    "hadamard.HadamardDesign": "designs.hadamard.HadamardDesign",
    "metrics.Errors": "codec.metrics.Errors",
    "objectives.Objective": "optimisation.objectives.Objective",
    "optimise.SearchResult": "optimisation.descent.SearchResult",
    "panels.Panels": "codes.panels.Panels",
    "prior.SectionPrior": "priors.one_hot.SectionPrior",
    "stopping.Status": "codec.stopping.Status",
    "codes.prior.SectionPrior": "priors.one_hot.SectionPrior",
    "link.catalogue.NamedCode": "catalogue.named.NamedCode",
    "link.modem.FramesLost": "link.received.FramesLost",
    "link.modem.Received": "link.received.Received",
    "link.receiver.FramesLost": "link.received.FramesLost",
    "optimisation.objectives.Link": "optimisation.objectives.Conditions",
    "theory.law.Frame": "theory.law.Setup",
    "_support.tuples.knowing": "_support.pickles._with_last_field",
}


def moved(module: str, name: str) -> Any:
    """The ``__getattr__`` of a module that has lost a class."""
    if (path := MOVED.get(f"{module}.{name}".removeprefix("scjax."))) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, now = path.rpartition(".")
    return getattr(import_module(f"scjax.{home}"), now)


def _with_last_field(kind: Any, name: str, value: Any, *fields: Any) -> Any:
    """Release 0.4 stored the last field of a `Decoded` or a `Prediction` apart."""
    if name == "_doubts":
        return kind(*fields, import_module("scjax.theory").Doubts(value))
    alphabet = import_module("scjax.priors").SectionPrior
    return kind(*fields, alphabet(fields[1].shape[-1] // value, value, "complex"))


class _Finder(Loader):
    """Asked last, for a module that is gone: `pickle` imports a class's module before all else."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        gone = any(f"scjax.{old}".rpartition(".")[0] == name for old in MOVED)
        return ModuleSpec(name, self) if gone else None

    def exec_module(self, module: Any) -> None:
        module.__getattr__ = lambda name: moved(module.__name__, name)


sys.meta_path.append(_Finder())
