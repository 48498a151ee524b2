"""What release 685587b added, written into ``data/685587b/`` by running this file against it.

As with ``record.py``, the tests put the same questions to today's package, and the files are never
written again.
"""

import contextlib
import inspect
import io
import json
import pickle
import re
import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import record
import record_655913c as earlier
from record_655913c import MESSAGE, small

import scjax
from scjax.cli import main

DATA = record.DATA / "685587b"
SAMPLES = {  # name: format, and whether it has a preamble. Unknown suffixes got raw float32.
    "real": {
        **dict.fromkeys(("x.wav", "x.npy", "x.sigmf", "x.f64", "x.cs16", "x.cu8"), (None, False)),
        **dict.fromkeys(("x.csv", "x.mat", "x.npz", "x.sigmf.gz"), (None, False)),
        "float.wav": ("wav-float", True),
        "preamble.f32": (None, True),
    },
    "complex": {
        **dict.fromkeys(("z.wav", "z.sigmf-meta", "z.cs8", "z.txt"), (None, False)),
        "preamble.cfile": (None, True),
    },
}
CHANNELS = ("rayleigh:2", "erasure:0.2", "impulse:0.05,100", "adc:3", "clip:1.5", "bsc:0.02")
POINT = "--base band:2,4 -M 16 --snr 15"
COMMANDS = {
    "simulate": f"simulate {POINT} -L 32 -n 100 --trials 2 --out r.csv",
    "estimate": "estimate --base flat -L 2 -M 4 -n 256 --snr 0.05",
    "predict": f"predict {POINT} -L 32 -n 100 --fer 0.1",
    "evolve": f"evolve {POINT} --rate 1 --iterations 2",
    "evolve, in the limit": "evolve --base flat -M inf --snr 15 --rate 1 --iterations 2",
    "threshold": f"threshold {POINT} --rate 1",
    "search": f"search {POINT} -L 32 -n 100 --steps 1 --restarts 1 --measure 2 --out c.json",
    "merge": "merge r.csv --out all.csv",
    "codes": "codes",
    "encode": "encode r.csv --code paper-band --out x.npy",
    "decode": "decode x.npy --code paper-band --out back",
    "info": "info",
}
LIGHT = scjax.Code(scjax.flat_matrix(0.25), 2, 4, 256)


class Limiter(scjax.ChannelModel):
    """A user's own channel. An edit of `level` is out of reach of that release's digest."""

    gain: float = 1.0
    level = 20.0

    def draw(self, key, x, noise_var):
        y = self.gain * x + jnp.sqrt(noise_var) * jax.random.normal(key, x.shape, x.dtype)
        return jnp.clip(y, -self.level, self.level)

    def log_likelihood(self, y, p, V, noise_var):
        spread = jnp.sqrt(self.gain**2 * V + noise_var)
        return jax.scipy.stats.norm.logpdf(y, self.gain * p, spread)


def own_design(key, code):
    return scjax.subsampled_design(key, code)


RUNS = {
    **{name: {"through": name, "n": 400 if name[0] == "b" else 115} for name in CHANNELS},
    "own channel": {"through": Limiter(0.9)},
    "own design": {"design": own_design},
    "retries": {"outer": True, "retries": 3, "schedule": "sweep"},
    "fading, with checks": {"through": "rayleigh", "outer": True, "n": 110},
}


def signatures():
    """Those of earlier releases, and the channels'."""
    found = earlier.signatures()
    for name in scjax.channels.__all__:
        kind = getattr(scjax.channels, name)
        if inspect.isclass(kind) and issubclass(kind, scjax.ChannelModel):
            found[f"channels.{name}"] = record.parameters(kind)
    for name in ("log_ndtr", "log_mass", "log_density"):
        found[f"channels.{name}"] = record.parameters(getattr(scjax.channels, name))
    for method, function in inspect.getmembers(scjax.ChannelModel, inspect.isroutine):
        if not method.startswith("_"):
            found[f"ChannelModel.{method}"] = record.parameters(function)
    return found | {"Estimate": record.parameters(scjax.Estimate)}


def json_keys():
    """Of each command, run in the present folder."""
    found = {}
    for name, command in COMMANDS.items():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main([*command.split(), "--json"]) == 0
        found[name] = sorted(json.loads(printed.getvalue().splitlines()[0]))
    return found


def run(name, trials=30, **options):
    options = {"max_iterations": 9} | RUNS[name] | record.AS_THEN | options
    outer = scjax.parity_code(32, 16, 3) if options.pop("outer", False) else None
    code = scjax.Code(record.band(), 32, 16, options.pop("n", 100), outer=outer)
    return scjax.simulate(code, 1.0, trials, 5, label=name, progress=False, **options)


def estimate(own=False, **options):
    through = {"through": Limiter(), "label": "own"} if own else {"label": "light"}
    return scjax.estimate(LIGHT, 1.0, 1, progress=False, **record.AS_THEN, **through, **options)


def codeword(named):
    """Some 1,000 samples from all over it."""
    bits = np.arange(named.code.bits) ** 2 // 7 % 2
    x = np.asarray(scjax.encode(named.design(3), scjax.bits_to_message(named.code, bits)))
    return x[:: max(len(x) // 1000, 1)]


def theory():
    """Numbers that a program may have printed."""
    W = scjax.band_matrix(3, 8, 15.0)
    code = scjax.Code.at_rate(W, 256, 64, 1.5)
    found = {
        "predict": scjax.predict(code, 1.0).fer,
        "predicted_fer": scjax.predicted_fer(code, 1.0),
        "predicted_fer, 120": scjax.predicted_fer(code, 1.0, iterations=120),
        "objective": scjax.finite_length_objective(256, 64, 1.5, 1.0).score(W),
        "objective, 80": scjax.finite_length_objective(256, 64, 1.5, 1.0, iterations=80).score(W),
        "highest_rate": scjax.highest_rate(code, 1.0, 0.01),
        "lowest_snr": scjax.lowest_snr(code, 0.3),
        "threshold": scjax.threshold(W, 64, 1.0, through="adc:3"),
        "snr_threshold": scjax.snr_threshold(W, 64, 1.5),
        "potential_threshold": scjax.potential_threshold(64, 15.0),
    }
    return {name: float(value) for name, value in found.items()}


def _record(checkout):
    DATA.mkdir()
    source = earlier.DATA / "message"
    assert source.read_bytes() == MESSAGE
    for channel, files in SAMPLES.items():
        for name, (format, preamble) in files.items():
            options = {"seed": 2, "format": format, "preamble": preamble}
            scjax.encode_file(source, small(channel), DATA / name, **options)
    scjax.encode_file(source, "clip-5k", DATA / "clip-5k.wav")

    interface = {"signatures": signatures(), "tuples": record.tuples(), "flags": record.flags()}
    interface |= {"modules": record.modules(), "attributes": earlier.attributes()}
    interface["results"] = {name: asdict(run(name, out=DATA / "results.csv")) for name in RUNS}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        interface["json"] = json_keys()
        found = estimate(out=DATA / "results.csv", failures="lost")
        shutil.copy(min(Path("lost").iterdir()), DATA / "failure.npz")
    own = estimate(own=True, out=DATA / "results.csv")
    interface["estimates"] = {x.label: x.as_dict() for x in (found, own)}
    interface["theory"] = theory()
    interface["codes"] = {name: scjax.load_code(name).as_dict() for name in scjax.code_names()}

    code = scjax.Code(record.band(), 32, 16, 110, outer=scjax.parity_code(32, 16, 3))
    saved = scjax.save_code(DATA / "code.json", code, measured=run("fading, with checks"))
    interface["code file"] = saved.as_dict()
    (DATA / "interface.json").write_text(record.as_json(interface | {"names": scjax.__all__}))
    arrays = {name: codeword(scjax.load_code(name)) for name in scjax.code_names()}
    np.savez_compressed(DATA / "draws.npz", **arrays, saved=codeword(saved))

    code = scjax.Code(record.band(), 32, 16, 300, outer=code.outer)
    A = scjax.hadamard_design(jax.random.key(0), code)
    message = scjax.random_message(jax.random.key(1), code)
    y = scjax.transmit(jax.random.key(2), scjax.encode(A, message), 0.1, through="rayleigh")
    state = scjax.step(A, y, scjax.init(A, y, 0.1, through="rayleigh"), 0.1, through="rayleigh")[0]
    pickled = {"estimate": found, "model": scjax.channel_model("adc:3"), "named": saved}
    pickled["objective"] = scjax.finite_length_objective(256, 64, 1.5, 1.0)
    pickled["decoding"] = A, y, state, message
    (DATA / "objects.pickle").write_bytes(pickle.dumps(pickled, protocol=4))

    blocks = re.findall(r"```python\n(.*?)```", (checkout / "docs/tutorial.md").read_text(), re.S)
    (DATA / "tutorial.py").write_text("\n\n".join(blocks))


if __name__ == "__main__":
    _record(Path(sys.argv[1]))
