"""One function for each command."""

import math
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import jax
import numpy as np

import scjax
from scjax import checks
from scjax.cli.bases import base_builder
from scjax.cli.output import Table, print_json, warn
from scjax.matrix_files import check_suffix
from scjax.prior import SectionPrior
from scjax.result_format import LONGEST_LABEL

_FIGURES = (".png", ".pdf", ".svg")
_SIMULATE_OPTIONS = (
    *("frame_errors", "seconds", "stop_when_error_free", "design", "fixed_design"),
    *("schedule", "variance", "max_iterations", "skip", "batch", "out"),
)


def simulate(args: Namespace) -> None:
    """Every rate at every snr. A curve runs along the snr if several are given, else the rate."""
    if args.distributed:
        _join_job()
    build = base_builder(args.base, args.channel)
    bits = checks.integer("L", args.L) * SectionPrior(args.M, args.K, args.channel).bits
    lengths = list(dict.fromkeys(args.n or [max(1, round(bits / rate)) for rate in args.rate]))
    levels = list(dict.fromkeys(args.snr or args.snr_db or args.ebn0_db))
    if args.stop_when_error_free:
        lengths, levels = sorted(lengths), sorted(levels)

    def code(n: int, level: float) -> scjax.Code:
        W = build(_snr(args, level, bits / n), bits / n)
        return scjax.Code(W, args.L, args.M, n, K=args.K, channel=args.channel)

    curves = [[code(n, level) for level in levels] for n in lengths]  # all are checked first
    if len(levels) == 1:
        curves = [[point for (point,) in curves]]
    for point in (point for curve in curves for point in curve):
        _warn_above_capacity(point.rate, float(point.power), args)
    options = {name: getattr(args, name) for name in _SIMULATE_OPTIONS}
    label = Path(args.base).name[:LONGEST_LABEL] if args.label is None else args.label
    table = Table(args.json)
    for curve in curves:
        points = [(point, 1.0) for point in curve]
        for result in scjax.simulate_curve(points, args.trials, args.seed, label=label, **options):
            table.add(result)


def evolve(args: Namespace) -> None:
    W, snr = _matrix(args)
    _warn_above_capacity(args.rate, snr, args)
    se: Any
    if math.isinf(args.M):
        SectionPrior(2, args.K, args.channel)  # K changes nothing, but must suit the channel
        se = scjax.asymptotic_state_evolution(
            W, args.rate, 1.0, args.iterations, channel=args.channel
        )
    else:
        se = scjax.state_evolution(
            W, args.rate, args.M, 1.0, args.iterations, K=args.K, channel=args.channel
        )
    if args.json:
        print_json(rate=args.rate, snr=snr, **se._asdict())
        return
    psi = np.asarray(se.psi)
    ser = np.asarray(se.ser) if math.isfinite(args.M) else psi.mean(axis=1)
    print(f"{'t':>5} {'mean psi':>10} {'max psi':>10} {'SER':>10} {'blocks decoded':>15}")
    for t, row in enumerate(psi):
        decoded = f"{np.sum(row <= scjax.thresholds.DECODED)}/{len(row)}"
        print(f"{t:5d} {row.mean():10.3e} {row.max():10.3e} {ser[t]:10.3e} {decoded:>15}")


def threshold(args: Namespace) -> None:
    family = {"K": args.K, "channel": args.channel}
    if args.base.startswith("power:") and args.rate is None:
        snr = _snr(args, _level(args), None)
        found = {"snr": snr, "rate": _own_threshold(args, snr)}
    else:
        W, snr = _matrix(args)
        found = {"snr": snr, "rate": float(scjax.threshold(W, args.M, 1.0, **family))}
        if args.rate is not None:
            found["snr_threshold"] = float(scjax.snr_threshold(W, args.M, args.rate, **family))
    _show(args, capacity=float(scjax.capacity(snr, channel=args.channel)), **found)


def _own_threshold(args: Namespace, snr: float) -> float:
    """The highest rate at which the allocation designed for that very rate decodes."""
    build = base_builder(args.base, args.channel)

    def decodes(rate: float) -> bool:
        limit = scjax.threshold(build(snr, rate), args.M, 1.0, K=args.K, channel=args.channel)
        return bool(limit >= rate)

    # Decoding need not be monotonic in the rate here, so walk down from above the capacity first.
    step = float(scjax.capacity(snr, channel=args.channel)) / 32
    low = next((k * step for k in range(36, 0, -1) if decodes(k * step)), 0.0)
    for _ in range(12):
        step /= 2
        low += step * decodes(low + step)
    return low


def search(args: Namespace) -> None:
    check_suffix(args.out)
    _check_writable(args.out)
    if Path(args.out).exists():
        _check_replaceable(args)
    W, snr = _matrix(args)
    budget = {} if args.iterations is None else {"iterations": args.iterations}
    if math.isinf(args.M):
        SectionPrior(2, args.K, args.channel)
        objective = scjax.threshold_objective(1.0, channel=args.channel, **budget)
    elif args.L is None or args.rate is None:
        raise ValueError("a search at a finite M needs -L and --rate")
    else:
        scjax.Code.at_rate(W, args.L, args.M, args.rate, K=args.K, channel=args.channel)
        _warn_above_capacity(args.rate, snr, args)
        objective = scjax.finite_length_objective(
            args.L, args.M, args.rate, 1.0, K=args.K, channel=args.channel, **budget
        )
    key = jax.random.key(checks.seed(args.seed))
    names = ("steps", "restarts", "symmetric", "columns_only")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    found = scjax.search(
        key, W, objective, support=np.ones(W.shape) if args.dense else None, **options
    )
    print("searching...", file=sys.stderr)
    scjax.save_matrix(args.out, found.W)
    start_rate, rate = (
        float(scjax.threshold(matrix, args.M, 1.0, K=args.K, channel=args.channel))
        for matrix in (W, found.W)
    )
    scores = {"start_score": float(found.start_score), "score": float(found.score)}
    _show(args, **scores, start_threshold=start_rate, threshold=rate, out=args.out)


def merge(args: Namespace) -> None:
    table = Table(args.json)
    for result in scjax.merge_results(*args.files, out=args.out):
        table.add(result)


def plot(args: Namespace) -> None:
    if Path(args.out).suffix.lower() not in _FIGURES:
        raise ValueError(f"{args.out}: the name of a figure must end in {', '.join(_FIGURES)}")
    _check_writable(args.out)
    if Path(args.out).exists() and any(Path(args.out).samefile(file) for file in args.files):
        raise ValueError(f"{args.out} is one of the result files; choose another name")
    results = scjax.read_results(*args.files)
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    ax = scjax.plot_error_rates(results, figure.subplots(), x=args.x, y=args.y)
    ax.set_title(args.title, parse_math=False)
    figure.savefig(args.out, dpi=200)


def _level(args: Namespace) -> float:
    return next(level for level in (args.snr, args.snr_db, args.ebn0_db) if level is not None)


def _snr(args: Namespace, level: float, rate: float | None) -> float:
    """The snr that a level means, in the unit of the option that was given."""
    if args.ebn0_db is None:
        return level if args.snr_db is None else float(scjax.db_to_snr(level))
    if rate is None:
        raise ValueError("--ebn0-db needs --rate")
    return float(scjax.ebn0_db_to_snr(level, rate=rate, channel=args.channel))


def _matrix(args: Namespace) -> tuple[jax.Array, float]:
    snr = _snr(args, _level(args), args.rate)
    return base_builder(args.base, args.channel)(snr, args.rate), snr


def _warn_above_capacity(rate: float, snr: float, args: Namespace) -> None:
    if rate > (limit := float(scjax.capacity(snr, channel=args.channel))):
        warn(f"rate {rate:.4g} is above the capacity of {limit:.4g} bits at snr {snr:.4g}")


def _show(args: Namespace, **values: float | str) -> None:
    if args.json:
        print_json(**values)
        return
    for name, value in values.items():
        print(f"{name:<16} {value if isinstance(value, str) else format(value, '.5g')}")


def _check_writable(path: str) -> None:
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder")
    try:
        tempfile.TemporaryFile(dir=Path(path).parent).close()
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}") from None


def _check_replaceable(args: Namespace) -> None:
    """A search may replace an earlier matrix, but not its own start, nor any other kind of file."""
    if Path(args.base).exists() and Path(args.base).samefile(args.out):
        raise ValueError(f"{args.out} is the start of the search; choose another name")
    try:
        scjax.load_matrix(args.out)
    except ValueError:
        raise ValueError(
            f"{args.out} exists and is not a base matrix; choose another name"
        ) from None


def _join_job() -> None:
    try:
        jax.distributed.initialize()
    except (ValueError, RuntimeError) as error:
        raise ValueError(f"--distributed found no job to join ({error})") from None
