"""What the decoder asks of an H100, by counting; and what an accelerator does, if there is one."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
from scipy import stats

import scjax
from benchmarks import h100, release
from benchmarks.timing import Plan, in_turns, report
from scjax import access

WORDS, RELEASE, _EVERY_CORE = 64, "c46a3ee", 4096
_TRIALS, _SECONDS, _LOST = 2**15, 10.0, 40  # of a measurement; and the frames lost in a comparison
_NOISIER = {"band": 1.22, "snr15": 1.08}  # a σ² at which each loses a good share of its frames


class Row(NamedTuple):
    """A program for a batch of words, and which of its loops to count."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    loop: int = 0

    def costs(self) -> list[h100.Cost]:
        return h100.loops(h100.compiled(self.function, *self.arguments))


def decoding(code: scjax.Code, loop: int = 0, *, fresh: bool = False, **options: Any) -> Row:
    """Of a SPARC, with one design or a ``fresh`` one for each word."""

    def word(A: Any, y: jax.Array) -> jax.Array:
        A = scjax.hadamard_design(A, code) if fresh else A
        return scjax.decode(A, y, 1.0, **options).message

    keys = jax.random.split(jax.random.key(0), WORDS)
    A = keys if fresh else jax.eval_shape(scjax.hadamard_design, keys[0], code)
    ys = jnp.zeros((WORDS, code.n), jnp.complex64 if code.channel == "complex" else jnp.float32)
    return Row(jax.vmap(word, (0 if fresh else None, 0)), (A, ys), loop)


def listing(ring: Any, loop: int = 0) -> Row:
    """Of a ring code."""
    A = jax.eval_shape(lambda: access.design(jax.random.key(0), ring))
    word = jax.vmap(lambda A, y: access.decode(A, y, 1.0, ring.users).messages, (None, 0))
    if antennas := getattr(ring, "antennas", 0):
        return Row(word, (A, jnp.zeros((WORDS, ring.n, antennas), jnp.complex64)), loop)
    return Row(word, (A, jnp.zeros((WORDS, ring.n))), loop)


def band(M: int = 512, rate: float = 1.5, **family: Any) -> scjax.Code:
    """The paper's; at another M, with as many entries if its 32 blocks allow."""
    L = max(2**19 // (M * family.get("K", 1)), 32)
    return scjax.Code.at_rate(scjax.band_matrix(6, 32, 15.0), L, M, rate, **family)


ROWS: dict[str, Callable[[], Row]] = {
    "band": lambda: decoding(band()),
    "snr15, checks joined": lambda: decoding(scjax.load_code("snr15").code, 1),
    "snr15, sweep": lambda: decoding(scjax.load_code("snr15").code, schedule="sweep"),
    "ring-100": lambda: listing(scjax.load_code("ring-100").code),
}
FAMILIES: dict[str, Callable[[], Row]] = {
    **{f"band, M = {M}": partial(lambda M: decoding(band(M)), M) for M in (16, 4096, 65536)},
    "band, 4-PSK": lambda: decoding(band(128, 3.0, K=4, channel="complex")),
    "band, adc:3": lambda: decoding(band(), through="adc:3"),
    "band, a design for each word": lambda: decoding(band(), fresh=True),
    "fading-500x50": lambda: listing(scjax.load_code("fading-500x50").code, 1),
}


def accelerator(plan: Plan) -> None:
    """The counts; and on an accelerator, or with ``--tiny`` on any device, the measurements."""
    costs = {} if plan.tiny else _counted(ROWS)
    if jax.default_backend() != "cpu" or plan.tiny:
        _measured(plan, costs)
    elif costs:
        _memory()
        report("no accelerator is here", "so nothing was measured")


def families(plan: Plan) -> None:
    """The counts for other sizes and families."""
    _counted(dict(list(FAMILIES.items())[: 1 if plan.tiny else None]))


def _counted(rows: dict[str, Callable[[], Row]]) -> dict[str, h100.Cost]:
    try:
        h100.device()
    except RuntimeError:
        report("to compile for an H100", 'pip install "jax[cuda12]"; it needs no GPU')
        return {}
    costs, made = {}, [row() for row in rows.values()]
    with ThreadPoolExecutor() as pool:
        for name, row, loops in zip(rows, made, pool.map(Row.costs, made), strict=True):
            cost = costs[name] = loops[row.loop]
            text = f"{cost.launches} launches, {cost.bytes / 1e9:.3g} GB, "
            report(
                f"H100, {WORDS} words: {name}", text + f"which imply {cost.seconds * 1e3:.2g} ms"
            )
    return costs


def _memory() -> None:
    from scjax.simulation import Task, rows_of  # an earlier release runs this file too

    device = mock.Mock(platform="gpu", memory_stats=lambda: {"bytes_limit": h100.MEMORY})

    def trials(task: Any, count: jax.Array) -> Any:
        return rows_of(task.run, count, _TRIALS, in_turn=False)

    task = Task.checked(band(), 1.0, 0).on(device)
    with mock.patch.object(jax, "local_devices", lambda: [device]):
        program = h100.compiled(trials, task, jnp.uint32(0))
    size = program.memory_analysis().temp_size_in_bytes
    report(f"H100, {_TRIALS} trials: band", f"{size / 1e9:.2g} GB of memory")


def serve(plan: Plan) -> None:
    """For each line of a code, σ² and the frames to lose: trials, lost, iterations and seconds."""
    own = scjax.load_code("snr15")
    codes = {"band": (plan.code(), {}), "snr15": (own.code, own.options)}
    for name, noise_var, lost, seconds in map(str.split, sys.stdin):
        code, options = codes[name]
        rules: Any = {"frame_errors": int(lost), "seconds": float(seconds), "progress": False}
        r = scjax.simulate(code, float(noise_var), _TRIALS, 0, **rules, **options)
        print(r.trials, r.frame_errors, r.mean_iterations, r.seconds, flush=True)


def _measured(plan: Plan, costs: dict[str, h100.Cost]) -> None:
    kind, seconds = jax.devices()[0].device_kind, 0.2 if plan.tiny else _SECONDS
    command = (
        release.ROOT / "experiments/benchmark.py",
        "--serve=accelerator",
        *["--tiny"] * plan.tiny,
    )
    numbers = jnp.ones(2**20 if plan.tiny else 2**28, jnp.float32)
    bandwidth = 2 * numbers.nbytes / in_turns({"": partial(jax.jit(jnp.negative), numbers)}, 9)[""]
    report(f"{kind}: a pass over its memory", f"{bandwidth / 1e9:.0f} GB/s")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        servers: dict[str, Any] = {
            kind + ", now": release.start(release.ROOT, *command, cores=_EVERY_CORE),
            "one CPU core": release.start(release.ROOT, *command, JAX_PLATFORMS="cpu"),
        }
        if release.is_known(RELEASE):
            old = release.unpack(RELEASE, Path(folder), build=False)
            servers[f"{kind}, {RELEASE}"] = release.start(old, *command, cores=_EVERY_CORE)
        everyone = [stack.enter_context(server) for server in servers.values()]
        for name in list(_NOISIER)[: 1 if plan.tiny else None]:
            ours, theirs, *_ = _ask(everyone, name, _NOISIER[name], _LOST, seconds)  # and compile
            p = stats.fisher_exact([[x[1], x[0] - x[1]] for x in (ours, theirs)]).pvalue
            text = "lost {1:.0f} of {0:.0f}".format(
                *ours
            ) + ", the CPU {1:.0f} of {0:.0f}: ".format(*theirs)
            report(
                f"{name}, σ² = {_NOISIER[name]}",
                text + ("they agree" if p > 1e-3 else "THEY DIFFER"),
            )
            for label, server in servers.items():
                trials, _, iterations, spent = _ask([server], name, 1, _TRIALS, seconds)[0]
                text = f"{trials / spent:.0f} trials a second"
                cost = costs.get("band" if name == "band" else "snr15, sweep")
                if server is everyone[0] and cost:
                    used = cost.bytes / WORDS * iterations * trials / spent / bandwidth
                    text += f"; their counted bytes take {used:.0%} of the bandwidth"
                report(f"{name}: {label}", text)


def _ask(servers: list[subprocess.Popen[str]], *words: Any) -> list[list[float]]:
    """All at once."""
    for server in servers:
        print(*words, file=server.stdin, flush=True)
    answers = [server.stdout.readline() for server in servers if server.stdout]
    if not all(answers):
        raise SystemExit("a measurement failed; see above")
    return [list(map(float, answer.split())) for answer in answers]
