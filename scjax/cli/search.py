"""Search for a better base matrix; without --base, for a whole code from a plain start."""

import math
import os
from argparse import ArgumentParser, Namespace
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

import jax
import numpy as np

import scjax
from scjax._support import checks, keys
from scjax._support.progress import say
from scjax.catalogue import is_code_file
from scjax.cli.bases import scaled
from scjax.cli.options import (
    COUNT,
    NATURAL,
    add_code,
    add_decoder,
    add_outer,
    add_quiet,
    add_rate,
    add_threads,
    link_of,
    matrix,
    model_of,
    outer_of,
    warn_above_capacity,
)
from scjax.cli.output import check_writable, show
from scjax.codec import Options, check_variance
from scjax.codes import message_bits
from scjax.matrix_io import check_suffix
from scjax.theory import optional_prior

EXAMPLE = "-L 1024 -M 512 --snr 15 --through rayleigh --rate 1.49 --measure 500 --out mine.json"
_PLAIN_STEPS = 600  # from the plain start, for up to 8192 sections; twice as many beyond


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=False, base_required=False)
    add = parser.add_argument
    add("-L", type=COUNT, help="sections; with --rate, needed for a finite M")
    length = parser.add_mutually_exclusive_group().add_argument
    add_rate(length)
    length("-n", type=COUNT, help="channel uses, in place of the rate")
    add_outer(add)
    add(
        "--out",
        required=True,
        metavar="W.npy",
        help="the matrix, as .npy, .mat, .txt or .csv; or the whole code, as .json",
    )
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
        help="the iterations in which the code must decode (default: the decoder's cap)",
    )
    add("--steps", type=COUNT, metavar="N", help="steps of the optimiser")
    add("--restarts", type=COUNT, metavar="N", help="searches run side by side")
    add("--seed", type=NATURAL, default=0, help="(default 0)")
    add("--trials", type=COUNT, metavar="N", help="judge each candidate by decoding so many frames")
    add(
        "--measure",
        type=COUNT,
        metavar="N",
        help="for .json: store the counts of so many frames, on the seed after --seed",
    )
    add_threads(add, ", for --trials and --measure")
    add_quiet(add)
    add_decoder(
        parser, schedule="sweep", retries="3 with an outer code", max_iterations="more above L=2048"
    )


def run(args: Namespace) -> None:
    if not _is_whole(args):
        check_suffix(args.out)
        if args.measure:
            raise ValueError("--measure needs a code file: let --out end in .json")
    check_writable(args.out)
    if Path(args.out).exists():
        _check_replaceable(args)
    if args.base is None:
        _start_plainly(args)
    finite = args.L and math.isfinite(args.M)
    outer = outer_of(args) if finite else None
    if args.n and finite:
        sizes = {name: getattr(args, name) for name in ("L", "M", "K", "channel")}
        args.rate = message_bits(**sizes, outer=outer) / args.n
    W, snr = matrix(args)
    budget = {} if args.iterations is None else {"iterations": args.iterations}
    family: dict[str, Any] = {}
    judge, meaning = None, "minus the threshold in bits"
    if optional_prior(args.M, args.K, args.channel) is None:
        if args.outer or args.trials or _is_whole(args):
            raise ValueError("--outer, --trials and a code file need a finite M")
        objective = scjax.threshold_objective(1.0, **link_of(args), **budget)
    elif args.L is None or args.rate is None:
        raise ValueError("a search at a finite M needs -L and --rate or -n")
    else:
        family = {name: getattr(args, name) for name in ("L", "M", "rate", "K", "channel")}
        family["outer"] = outer
        decoder = Options(**_decoder(args)).checked(scjax.Code.at_rate(W, **family))
        check_variance(model_of(args), decoder.variance)
        warn_above_capacity(args.rate, snr, **link_of(args))
        budget = {"iterations": min(int(decoder.max_iterations), 10**4)} | budget
        schedule = "sweep" if decoder.retries else decoder.schedule
        objective = scjax.finite_length_objective(
            noise_var=1.0, through=model_of(args), schedule=schedule, **family, **budget
        )
        meaning = "about ln FER, as the law predicts it"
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
            _save(args, place := _unused(Path(args.out)), stop.result.W, family)
            say(f"scjax: the best matrix so far, of score {stop.result.score:.5g}, is in {place}")
        raise
    _save(args, args.out, found.W, family)
    scores: dict[str, Any] = {"start_score": float(found.start_score), "score": float(found.score)}
    scores |= {"score_is": f"{meaning}; lower is better"}
    if args.measure:
        measured = _measure(scjax.Code.at_rate(found.W, **family), args)
        scores |= {name: getattr(measured, name) for name in ("trials", "frame_errors", "fer")}
    start_rate, rate = (
        float(scjax.threshold(candidate, args.M, 1.0, K=args.K, **link_of(args)))
        for candidate in (W, found.W)
    )
    show(args, **scores, start_threshold=start_rate, threshold=rate, out=args.out)


def _start_plainly(args: Namespace) -> None:
    """A band with every entry free, and for a code file the checks that suit its length."""
    if args.L is None:
        raise ValueError("give --base, or -L for a plain start")
    columns = min(range(1, 65), key=lambda c: (args.L % c > 0, abs(math.log(c / 32))))
    if columns < min(8, args.L):
        raise ValueError(f"a plain start needs an L with a factor from 8 to 64, not {args.L}")
    args.base, args.dense = f"band:{max(1, round(columns / 6.4))},{columns}", True
    args.steps = args.steps or _PLAIN_STEPS * (1 + (args.L > 8192))
    args.restarts = args.restarts or 1
    if args.outer is None and _is_whole(args) and args.L >= 128:
        args.outer = f"ldpc:{max(4, round(8 * (args.L / 1024) ** 0.5))}"
    if args.L > 2048 and "max_iterations" not in args.given and _is_whole(args):
        args.max_iterations = 100 * round(2 * (args.L / 1024) ** 0.5)
        args.given = [*args.given, "max_iterations"]


def _measured_fer(family: dict[str, Any], snr: float, args: Namespace, W: jax.Array) -> float:
    """Scaled as ``simulate --base`` scales it, so that that command finds the same."""
    code = scjax.Code.at_rate(scaled(W, snr), **family)
    return _simulate(code, args.trials, args.seed, args, progress=False).fer


def _simulate(
    code: scjax.Code, trials: int, seed: int, args: Namespace, **options: Any
) -> scjax.Result:
    options = {"threads": args.threads, "progress": args.progress} | _decoder(args) | options
    return scjax.simulate(code, 1.0, trials, seed, through=model_of(args), **options)


def _measure(code: scjax.Code, args: Namespace) -> scjax.Result:
    """Store the counts in the code file; after a signal, those that there are."""
    try:
        measured = _simulate(code, args.measure, (args.seed + 1) % 2**32, args)
    except scjax.Interrupted as stop:
        if trials := stop.result.trials if stop.result else 0:
            scjax.save_code(args.out, code, measured=stop.result)
        say(f"scjax: {args.out} has the code, and the counts of {trials} of {args.measure} frames")
        raise
    scjax.save_code(args.out, code, measured=measured)
    return measured


def _unused(out: Path) -> Path:
    """An unfinished search replaces no file."""
    beside = (out.with_stem(f"{out.stem}-unfinished{i or ''}") for i in count())
    return next(path for path in chain([out], beside) if not os.path.lexists(path))


def _is_whole(args: Namespace) -> bool:
    return Path(args.out).suffix.lower() == ".json"


def _decoder(args: Namespace) -> dict[str, Any]:
    """The options that were typed. A code file otherwise gets those that lose the fewest frames."""
    best = (
        {"schedule": "sweep", **({"retries": 3} if args.outer else {})} if _is_whole(args) else {}
    )
    return best | {name: getattr(args, name) for name in args.given}


def _save(args: Namespace, out: Path | str, W: jax.Array, family: dict[str, Any]) -> None:
    if _is_whole(args):
        code = scjax.Code.at_rate(W, **family)
        scjax.save_code(out, code, through=model_of(args), options=_decoder(args))
    else:
        scjax.save_matrix(out, W)


def _check_replaceable(args: Namespace) -> None:
    """A search may replace an earlier matrix or code, but no other file."""
    if _is_whole(args):
        if not is_code_file(args.out):
            raise ValueError(f"{args.out} exists and is not a code file; choose another name")
        return
    try:
        scjax.load_matrix(args.out)
    except ValueError:
        raise ValueError(
            f"{args.out} exists and is not a base matrix; choose another name"
        ) from None
