"""What release c46a3ee added, written into ``data/c46a3ee/`` by running this file against it.

Of the interface it keeps only what that release's manual shows. The files are never written again.
"""

import ast
import inspect
import pickle
import re
import sys
from dataclasses import asdict
from functools import reduce
from pathlib import Path

import jax
import numpy as np
import record
from record_655913c import MESSAGE, small

import scjax

DATA = record.DATA / "c46a3ee"
LONG_MESSAGE = bytes(range(200))
WAVEFORMS = {"audio.wav": "audio", "iq.cs8": "iq"}
WIDE = scjax.NamedCode(  # 81 bytes a frame, and so shards of 74
    "wide", "", scjax.Code(record.band(), 116, 64, 900), 15.0, {}, 1, 0, 0
)
REPAIRED = {  # the code, the data and the percentage; so both orders of data and parity
    "repair.cs8": (small("real"), MESSAGE, 20),
    "half.cs8": (WIDE, LONG_MESSAGE, 50),
    "data first.cs8": (WIDE, LONG_MESSAGE + MESSAGE, 40),
}
RING_MESSAGES = np.random.RandomState(0).randint(2, size=(4, 24))


def run(name, ring=None, trials=6, **options):
    options |= {"label": name, "progress": False}
    if name == "ring":
        return scjax.simulate(ring, ring.noise_var(2.0), trials, 5, **options)
    code = scjax.Code([[1.0]], 16, 16, 130, prior="bernoulli-gaussian:0.1")
    return scjax.simulate(code, 0.01, trials, 5, **options)


def named(name):
    return reduce(getattr, name.split("."), scjax)


def shown(manual):
    """The names, keywords, members and flags that this text shows."""
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.S))
    words, keywords = set(re.findall(r"\w+", code)), set(re.findall(r"(\w+)=", code))
    keywords |= {"snr", "noise_var", "max_iterations", "iterations", "otherwise"}  # by its table
    names = [name for name in scjax.__all__ if name in words]
    for folder in ("access", "channels", "priors"):
        public = getattr(scjax, folder).__all__
        names += [f"{folder}.{name}" for name in public if name in words]
    places = dict.fromkeys(names, 0)  # the most arguments that an example gives by their place
    for block in re.findall(r"```python\n(.*?)```", manual, re.S):
        for call in (node for node in ast.walk(ast.parse(block)) if isinstance(node, ast.Call)):
            if (name := ast.unparse(call.func).removeprefix("scjax.")) in places:
                places[name] = max(places[name], len(call.args))
    calls, members = {}, {}
    for name in names:
        if inspect.isclass(found := named(name)):
            own = {
                key for base in found.__mro__ if "scjax" in base.__module__ for key in vars(base)
            }
            members[name] = sorted({*own, *getattr(found, "__dataclass_fields__", ())} & words)
            members[name] = [key for key in members[name] if key[0] != "_"]
        if inspect.isfunction(found) or places[name]:
            listed = list(inspect.signature(found).parameters)
            calls[name] = [places[name], [key for key in listed if key in keywords]]
    flags = set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", code))
    commands = {name: sorted(flags & own.keys()) for name, own in record.flags().items()}
    return {"names": names, "calls": calls, "members": members, "flags": commands}


def _record(checkout):
    DATA.mkdir()
    pages = checkout / "README.md", *sorted(checkout.glob("docs/*.md"))
    interface = shown("\n".join(page.read_text("utf-8") for page in pages))
    source = DATA / "source"
    for name, waveform in WAVEFORMS.items():
        source.write_bytes(MESSAGE)
        scjax.encode_file(source, small("real"), DATA / name, seed=2, waveform=waveform)
    for name, (code, data, percent) in REPAIRED.items():
        source.write_bytes(data)
        scjax.encode_file(source, code, DATA / name, seed=2, repair=percent)
    source.unlink()

    ring = scjax.access.ring_code(4, 24, 700, window=10, step=3, W=[[0.8, 1.2]])
    scjax.access.save_code(DATA / "ring.json", ring, ebn0_db=2.0)
    results = (run(name, ring, out=DATA / "results.csv") for name in ("ring", "prior"))
    interface["results"] = {result.label: asdict(result) for result in results}
    (DATA / "interface.json").write_text(record.as_json(interface))
    A = scjax.access.design(jax.random.key(3), ring)
    shipped = scjax.access.design(jax.random.key(3), scjax.access.load_code("ring-300"))
    np.savez_compressed(
        DATA / "draws.npz",
        ring=scjax.access.encode(A, RING_MESSAGES),
        shipped=scjax.access.encode(shipped, np.arange(100) ** 2 // 7 % 2)[::30],
    )
    (DATA / "objects.pickle").write_bytes(pickle.dumps({"ring": ring, "A": A}, protocol=4))


def _record_apart():
    """Two results with an attribute that was no field."""
    code = scjax.Code([[15.0]], 4, 4, 12, K=4, channel="complex")
    A = scjax.hadamard_design(jax.random.key(0), code)
    out, found = scjax.decode(A, scjax.encode(A, [0, 5, 10, 15]), 1.0), scjax.predict(code, 1.0)
    objects = jax.device_get(out), np.asarray(out.beta), jax.device_get(found), found.doubts
    (DATA / "apart.pickle").write_bytes(pickle.dumps(objects))


if __name__ == "__main__":
    _record(Path(sys.argv[1]))
    _record_apart()
