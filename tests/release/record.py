"""What release d88bf44 did, written into ``data/`` by running this file against that release.

The tests ask today's package the same questions, through the same functions. The files are never
written again: a later release adds files of its own.
"""

import argparse
import ast
import inspect
import json
import pickle
from dataclasses import asdict
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import scjax
from scjax.cli import main

DATA = Path(__file__).with_name("data")
AS_THEN = {"polish": False}  # the changelog's step, for the counts of releases up to 0.4
DESIGNS = ("hadamard", "gaussian")
IRREGULAR = [[9.0, 0, 0, 2], [30, 14, 0, 0], [0, 25, 40, 1], [0, 0, 0, 0], [3, 0, 22, 50]]
PROPORTIONAL = np.outer([1.0, 0.7, 0.3], [3.1, 1.7, 1.3, 0.9]).astype(np.float32)


def band(**options):
    return scjax.band_matrix(2, 4, 15.0, **options)


def allocation():
    return scjax.iterative_allocation(8, 15.0, design_rate=1.4, noise_var=1.0)


FAMILIES = {
    "band": lambda: scjax.Code(band(), 32, 16, 100),
    "band, M=64": lambda: scjax.Code(band(), 24, 64, 113),
    "flat, shared transforms": lambda: scjax.Code([[3.0]], 1030, 32, 130),
    "flat, M=2": lambda: scjax.Code([[3.0]], 512, 2, 90),
    "allocation": lambda: scjax.Code(allocation(), 64, 32, 120),
    "band with allocation, BPSK": lambda: scjax.Code(band(allocation=[2, 1]), 16, 4, 42, K=2),
    "irregular": lambda: scjax.Code(IRREGULAR, 20, 8, 62),
    "proportional in float32": lambda: scjax.Code(PROPORTIONAL, 16, 8, 40),
    "complex": lambda: scjax.Code(band(), 16, 8, 22, channel="complex"),
    "4-PSK": lambda: scjax.Code(IRREGULAR, 16, 32, 28, K=4, channel="complex"),
    "8-PSK": lambda: scjax.Code(band(), 16, 4, 33, K=8, channel="complex"),
}
RUNS = {
    "default": {},
    "unskipped": {"skip": False},
    "sweep": {"skip": False, "schedule": "sweep", "variance": "measured", "max_iterations": 9},
    "gaussian": {"skip": False, "design": "gaussian", "fixed_design": True},
}


def parameters(function):
    """Name, kind and default of each."""
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def signatures():
    """Of the public functions, and of the classes that a program constructs or calls."""
    names = [name for name in scjax.__all__ if not inspect.isclass(getattr(scjax, name))]
    found = {name: getattr(scjax, name) for name in (*names, "Code", "Result")}
    found |= {f"Code.{name}": getattr(scjax.Code, name) for name in ("at_rate", "with_values")}
    found |= {f"Design.{name}": getattr(scjax.Design, name) for name in ("forward", "adjoint")}
    return {name: parameters(function) for name, function in found.items()}


def tuples():
    public = {name: getattr(scjax, name) for name in scjax.__all__}
    return {name: list(kind._fields) for name, kind in public.items() if hasattr(kind, "_fields")}


def flags():
    """For each command and flag: its default, its number of values, its choices, and its need."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = ValueError("only the parser is wanted")
        main([])
    (commands,) = parse.call_args.args[0]._subparsers._group_actions
    return {
        command: {
            flag: [action.default, action.nargs, list(action.choices or []), action.required]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in commands.choices.items()
    }


def codeword(family, design):
    code = FAMILIES[family]()
    A = getattr(scjax, f"{design}_design")(jax.random.key(2024), code)
    return np.asarray(scjax.encode(A, (7 * np.arange(code.L) + 3) % (code.K * code.M)))


def run(name, **options):
    return scjax.simulate(
        FAMILIES["band"](), 1.0, 30, 5, label=name, **RUNS[name], **AS_THEN, **options
    )


def modules():
    """The names that each module defined."""
    root, found = Path(scjax.__file__).parent, {}
    for path in sorted(root.rglob("[a-z]*.py")):
        names = []
        for node in ast.parse(path.read_text("utf-8")).body:
            targets = getattr(node, "targets", [node])
            names += [getattr(t, "name", None) or getattr(t, "id", "_") for t in targets]
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        found[module] = [name for name in names if name[0] != "_"]
    return found


def _trial(design, fixed):
    """The design (as the image of one vector), message and received word of seed 5, trial 3."""
    trials, code = scjax.trials, FAMILIES["band"]()
    task = trials.Task(code, 0.5, 5, 1, 0.0, design, fixed, "parallel", "predicted", True)
    with (
        mock.patch.object(trials, "decode", wraps=trials.decode) as decode,
        mock.patch.object(trials, "encode", wraps=trials.encode) as encode,
    ):
        trials.run_trial(task, 3)
    A, y = decode.call_args.args[:2]
    return {"A": A.forward(np.cos(np.arange(512.0))), "message": encode.call_args.args[1], "y": y}


def as_json(interface):
    """With one entry a line."""
    sections = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in content.items())
        + "\n}"
        if isinstance(content, dict)
        else f"{json.dumps(part)}: {json.dumps(content)}"
        for part, content in interface.items()
    )
    return "{" + ",\n".join(sections) + "}\n"


def _record():
    interface = {"signatures": signatures(), "tuples": tuples(), "flags": flags()}
    interface |= {"modules": modules(), "names": scjax.__all__}
    interface["results"] = {name: asdict(run(name, out=DATA / "results.csv")) for name in RUNS}
    (DATA / "interface.json").write_text(as_json(interface))
    arrays = {f"{f}; {d}": codeword(f, d) for f in FAMILIES for d in DESIGNS}
    for design in DESIGNS:
        for fixed in (False, True):
            arrays |= {f"{design}; {fixed}; {k}": v for k, v in _trial(design, fixed).items()}
    np.savez_compressed(DATA / "draws.npz", **arrays)

    code, pickled = scjax.Code(band(), 8, 4, 60), {"result": run("default")}
    for design in DESIGNS:
        A = getattr(scjax, f"{design}_design")(jax.random.key(1), code)
        y = scjax.encode(A, np.arange(8) % 4)
        pickled[design] = A, y, scjax.step(A, y, scjax.init(A, y))[0], scjax.decode(A, y)
    (DATA / "objects.pickle").write_bytes(pickle.dumps(pickled, protocol=4))
    for suffix in (".npy", ".mat", ".txt", ".csv", ".tsv", ".dat"):
        scjax.save_matrix(DATA / f"matrix{suffix}", np.array(IRREGULAR) / 8)


if __name__ == "__main__":
    _record()
