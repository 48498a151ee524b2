"""Search for a better base matrix; without --base, for a whole code from a plain start."""

import math
import os
from argparse import ArgumentParser, Namespace
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

import scjax
from scjax._support.progress import say
from scjax.catalogue import is_code_file
from scjax.cli.options import (
    COUNT,
    NATURAL,
    add_code,
    add_decoder,
    add_outer,
    add_quiet,
    add_rate,
    add_threads,
    level_of,
    link_of,
    outer_of,
    snr_of,
)
from scjax.cli.output import check_writable, show
from scjax.matrix_io import check_suffix
from scjax.recipes import Search

EXAMPLE = "-L 1024 -M 512 --snr 15 --through rayleigh --rate 1.49 --measure 500 --out mine.json"
_PASSED = "rate n base K dense iterations trials seed threads progress steps restarts symmetric"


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
    options = {
        name: getattr(args, name) for name in (*_PASSED.split(), "columns_only", *args.given)
    }
    options = {name: x for name, x in options.items() if x is not None} | link_of(args)
    options["outer"] = outer_of(args) if args.L and math.isfinite(args.M) else args.outer
    plan = Search(args.L, args.M, partial(snr_of, args, level_of(args)), _is_whole(args), **options)

    def save(out: Path, W: Any, measured: scjax.Result | None = None) -> None:
        if _is_whole(args):
            scjax.save_code(out, plan.named(W, measured, out.stem))
        else:
            scjax.save_matrix(out, W)

    try:
        found = plan.run()
    except scjax.Interrupted as stop:
        if stop.result is not None:
            save(place := _unused(Path(args.out)), stop.result.W)
            say(f"scjax: the best matrix so far, of score {stop.result.score:.5g}, is in {place}")
        raise
    save(Path(args.out), found.W)
    scores: dict[str, Any] = {"start_score": float(found.start_score), "score": float(found.score)}
    scores |= {"score_is": f"{plan.meaning}; lower is better"}
    if args.measure:
        try:
            save(Path(args.out), found.W, measured := plan.measure(found.W, args.measure))
        except scjax.Interrupted as stop:
            if trials := stop.result.trials if stop.result else 0:
                save(Path(args.out), found.W, stop.result)
            say(f"scjax: {args.out} has the code, with counts of {trials} of {args.measure} frames")
            raise
        scores |= {name: getattr(measured, name) for name in ("trials", "frame_errors", "fer")}
    for name, W in (("start_threshold", plan.start), ("threshold", found.W)):
        scores[name] = float(scjax.threshold(W, args.M, 1.0, K=args.K, **link_of(args)))
    show(args, **scores, out=args.out)


def _unused(out: Path) -> Path:
    """An unfinished search replaces no file."""
    beside = (out.with_stem(f"{out.stem}-unfinished{i or ''}") for i in count())
    return next(path for path in chain([out], beside) if not os.path.lexists(path))


def _is_whole(args: Namespace) -> bool:
    return Path(args.out).suffix.lower() == ".json"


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
