"""What release 655913c added, written into ``data/655913c/`` by running this file against it.

As with ``record.py``, the tests put the same questions to today's package, and the files are never
written again.
"""

import inspect
import json
import pickle
import re
import sys
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path

import jax
import numpy as np
import record

import scjax

DATA = record.DATA / "655913c"
MESSAGE = bytes(range(35))  # four frames of the small codes
SAMPLES = {  # whatever the suffix, that release wrote .npy or raw float32
    "real": ("x.npy", "x.f32", "x.raw", "x.wav", "x.f64", "x.cs16", "x.sigmf-data", "x.mp3"),
    "complex": ("z.npy", "z.cfile", "z.wav", "z.cs8"),
}
LDPC = [(20, 4, 6, 3), (64, 64, 6, 0), (120, 16, 12, 1), (766, 256, 30, 0), (1024, 512, 8, 7)]
ALIST = """6 3 4
3 3
1 1 3 1 1 1
3 2 3
1 1
1 3
1 2 2 3 3 1
2 2
3 3
3 1
1 1 2 3 3 2
3 3 4 2
3 1 5 3 6 1
"""
RUNS = {
    "default": {"max_iterations": 9},
    "subsampled": {"design": "subsampled", "schedule": "sweep", "max_iterations": 6},
    "parity": {"outer": True, "max_iterations": 8, "unit": "ebn0_db"},
    "retries": {"outer": True, "max_iterations": 8, "retries": 3},
    "one retry": {"outer": True, "max_iterations": 8, "retries": 1, "variance": "measured"},
}


def small(channel):
    """A code of the user's own, which the byte and file functions took as a `NamedCode`."""
    W = record.band()
    code = (
        scjax.Code(W, 32, 16, 300)
        if channel == "real"
        else scjax.Code(W, 32, 4, 150, K=4, channel="complex")
    )
    return scjax.NamedCode(channel, "", code, 15.0, {}, 1, 0, 0)


def signatures():
    """Those of `record.signatures`, every other class that a program constructs, and methods."""
    found = record.signatures()
    for name in ("NamedCode", "Received", "FramesLost", "Interrupted", "Objective", "OuterCode"):
        found[name] = record.parameters(getattr(scjax, name))
    for name in ("NamedCode", "OuterCode", "Result", "Design"):
        for method, function in inspect.getmembers(getattr(scjax, name), inspect.isroutine):
            if not method.startswith("_"):
                found[f"{name}.{method}"] = record.parameters(function)
    return found


def attributes():
    """The fields, properties and methods of each public class."""
    found = {}
    for name in scjax.__all__:
        if inspect.isclass(kind := getattr(scjax, name)):
            own = {key for base in kind.__mro__ if "scjax" in base.__module__ for key in vars(base)}
            own |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
            found[name] = sorted(key for key in own if not key.startswith("_"))
    return found


def catalogue_codeword(name):
    named = scjax.load_code(name)
    bits = np.arange(named.code.bits) ** 2 // 7 % 2
    return np.asarray(scjax.encode(named.design(3), scjax.bits_to_message(named.code, bits)))


def graph(outer):
    """Its checks, and one word."""
    word = outer.encode((5 * np.arange(outer.L - outer.checks) + 1) % outer.symbols)
    return np.concatenate([np.ravel(x) for x in (outer.members, outer.weights, word)])


def ldpc(L, symbols, checks, seed):
    return scjax.ldpc_code(L, symbols, checks, seed=seed)


def run(name, trials=30, **options):
    options = RUNS[name] | record.AS_THEN | options
    outer = scjax.parity_code(32, 16, 3) if options.pop("outer", False) else None
    code = scjax.Code(record.band(), 32, 16, 100, outer=outer)
    return scjax.simulate(code, 1.0, trials, 5, label=name, progress=False, **options)


def _record(checkout):
    DATA.mkdir()
    (DATA / "H.alist").write_text(ALIST)
    (DATA / "message").write_bytes(MESSAGE)
    for channel, names in SAMPLES.items():
        for name in names:
            scjax.encode_file(DATA / "message", small(channel), DATA / name, seed=2)
    scjax.encode_file(DATA / "message", "snr15-safe", DATA / "snr15-safe.wav")
    scjax.encode_file(DATA / "message", "snr15-complex", DATA / "snr15-complex.cfile")

    outers = {str(sizes): ldpc(*sizes) for sizes in LDPC}
    outers["alist"] = scjax.load_alist(DATA / "H.alist")
    arrays = {name: graph(outer) for name, outer in outers.items()}
    arrays |= {name: catalogue_codeword(name) for name in scjax.code_names()}
    arrays |= {f"{f}; subsampled": record.codeword(f, "subsampled") for f in record.FAMILIES}
    np.savez_compressed(DATA / "draws.npz", **arrays)

    interface = {"signatures": signatures(), "tuples": record.tuples(), "flags": record.flags()}
    interface |= {"modules": record.modules(), "attributes": attributes()}
    interface["results"] = {name: asdict(run(name, out=DATA / "results.csv")) for name in RUNS}
    interface["outer codes"] = {name: outer.name for name, outer in outers.items()}
    interface["codes"] = {name: scjax.load_code(name).as_dict() for name in scjax.code_names()}
    (DATA / "interface.json").write_text(record.as_json(interface | {"names": scjax.__all__}))

    named = scjax.load_code("snr31")
    code = scjax.Code(record.band(), 8, 4, 60, outer=scjax.parity_code(8, 4, 2))
    A = scjax.subsampled_design(jax.random.key(1), code)
    y = scjax.encode(A, code.outer.encode(np.arange(6) % 4))
    pickled = {"named": named, "result": run("parity"), "received": scjax.Received(3, [1], 9)}
    pickled["decoding"] = A, y, scjax.step(A, y, scjax.init(A, y), 1.0)[0], scjax.decode(A, y, 1.0)
    (DATA / "objects.pickle").write_bytes(pickle.dumps(pickled, protocol=4))

    blocks = re.findall(r"```python\n(.*?)```", (checkout / "docs/tutorial.md").read_text(), re.S)
    (DATA / "tutorial.py").write_text("\n\n".join(blocks))
    assert json.loads((DATA / "interface.json").read_text())


if __name__ == "__main__":
    _record(Path(sys.argv[1]))
