"""Search for a better base matrix."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import scjax
from scjax._support import checks, keys
from scjax._support.progress import say
from scjax.cli.bases import scaled
from scjax.cli.options import (
    COUNT,
    NATURAL,
    add_code,
    add_outer,
    add_quiet,
    add_rate,
    matrix,
    outer_of,
    warn_above_capacity,
)
from scjax.cli.output import check_writable, show
from scjax.matrix_io import check_suffix
from scjax.theory import optional_prior

EXAMPLE = "--base band:6,32 -M 512 --snr 15 -L 1024 --rate 1.66 --out W.npy"


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=False)
    add = parser.add_argument
    add("-L", type=COUNT, help="sections; with --rate, needed for a finite M")
    add_rate(add)
    add_outer(add)
    add("--out", required=True, metavar="W.npy", help="where to write it: .npy, .mat, .txt or .csv")
    add(
        "--dense",
        action="store_true",
        help="let every entry be positive, not only those of the base",
    )
    add("--symmetric", action="store_true", help="keep the matrix equal to its mirror image")
    add("--columns-only", action="store_true", help="change only the power of each column")
    add(
        "--iterations",
        type=COUNT,
        metavar="T",
        help="the iterations in which the code must decode",
    )
    add("--steps", type=COUNT, metavar="N", help="steps of the optimiser")
    add("--restarts", type=COUNT, metavar="N", help="searches run side by side")
    add("--seed", type=NATURAL, default=0, help="(default 0)")
    add("--trials", type=COUNT, metavar="N", help="judge each candidate by decoding so many frames")
    add_quiet(add)


def run(args: Namespace) -> None:
    check_suffix(args.out)
    check_writable(args.out)
    if Path(args.out).exists():
        _check_replaceable(args)
    W, snr = matrix(args)
    budget = {} if args.iterations is None else {"iterations": args.iterations}
    judge, meaning = None, "minus the threshold in bits"
    if optional_prior(args.M, args.K, args.channel) is None:
        if args.outer or args.trials:
            raise ValueError("--outer and --trials need a finite M")
        objective = scjax.threshold_objective(1.0, channel=args.channel, **budget)
    elif args.L is None or args.rate is None:
        raise ValueError("a search at a finite M needs -L and --rate")
    else:
        family = {name: getattr(args, name) for name in ("L", "M", "rate", "K", "channel")}
        family["outer"] = outer_of(args)
        scjax.Code.at_rate(W, **family)
        warn_above_capacity(args.rate, snr, args)
        objective = scjax.finite_length_objective(noise_var=1.0, **family, **budget)
        meaning = "modelled ln FER" + " + ln SER / 4" * (args.outer is None)
        if args.trials:
            judge, meaning = (
                partial(_measured_fer, family, snr, args),
                f"the FER of {args.trials} frames",
            )
    key = keys.from_seed(checks.seed(args.seed))
    names = ("steps", "restarts", "symmetric", "columns_only", "progress")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    support = np.ones(W.shape) if args.dense else None
    try:
        found = scjax.search(key, W, objective, support=support, judge=judge, **options)
    except scjax.Interrupted as stop:
        if stop.result is not None:
            scjax.save_matrix(args.out, stop.result.W)
            say(
                f"scjax: the best matrix so far, of score {stop.result.score:.5g}, is in {args.out}"
            )
        raise
    scjax.save_matrix(args.out, found.W)
    start_rate, rate = (
        float(scjax.threshold(candidate, args.M, 1.0, K=args.K, channel=args.channel))
        for candidate in (W, found.W)
    )
    scores: dict[str, Any] = {"start_score": float(found.start_score), "score": float(found.score)}
    scores |= {"score_is": f"{meaning}; lower is better"}
    show(args, **scores, start_threshold=start_rate, threshold=rate, out=args.out)


def _measured_fer(family: dict[str, Any], snr: float, args: Namespace, W: jax.Array) -> float:
    """Scaled as ``simulate --base`` scales it, so that that command finds the same."""
    code = scjax.Code.at_rate(scaled(W, snr), **family)
    return scjax.simulate(code, 1.0, args.trials, args.seed, progress=False).fer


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
