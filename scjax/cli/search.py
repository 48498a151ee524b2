"""Search for a better base matrix, or a whole code, and judge it against the plain ones."""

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
    CHANCE,
    COUNT,
    NATURAL,
    POSITIVE,
    add_code,
    add_decoder,
    add_outer,
    add_quiet,
    add_rate,
    add_threads,
    level_of,
    link_of,
    model_of,
    outer_of,
    snr_of,
)
from scjax.cli.output import Rows, check_writable, show
from scjax.matrix_io import check_suffix
from scjax.recipes import SECONDS, planned

EXAMPLE = "-L 1024 -M 512 --snr 15 --through rayleigh --rate 1.49 --measure 500 --out mine.json"
_PASSED = (
    *("rate", "n", "bits", "cost", "fer", "base", "K", "dense", "iterations", "trials", "finals"),
    *("seed", "threads", "progress", "steps", "restarts", "symmetric", "columns_only"),
    *("peak_power", "undetected"),
)
_FINALS = {
    "lost": ("lost", "6d"),
    "trials": ("of frames", "9d"),
    "only_this": ("only this", "9d"),
    "only_the_winner": ("only the winner", "15d"),
    "name": ("finalist", ""),
}


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=False, base_required=False)
    add = parser.add_argument
    add("-L", type=COUNT, help="sections; with --rate, needed for a finite M")
    length = parser.add_mutually_exclusive_group().add_argument
    add_rate(length)
    length("-n", type=COUNT, help="channel uses, in place of the rate")
    add_outer(add)
    add(
        "--bits",
        type=COUNT,
        metavar="K",
        help="in a message; then the family, the sizes and the decoder are chosen too",
    )
    add(
        "--cost",
        type=COUNT,
        metavar="C",
        help="with --bits: the most symbols in all sections, L*K*M, which is about the operations "
        "of an iteration (default 2^21, or 64 a bit)",
    )
    add(
        "--fer",
        type=CHANCE,
        metavar="X",
        help="find the highest rate, or the least snr, at this FER; leave that one out",
    )
    add(
        "--undetected",
        type=CHANCE,
        metavar="U",
        help="for .json: let the decoder decline words, so that at most this share of the frames "
        "is wrong and accepted",
    )
    add(
        "--peak-power",
        type=POSITIVE,
        metavar="X",
        help="the most power of a row block, over the mean power",
    )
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
        "--finals",
        type=float,
        metavar="T",
        help="about the processor seconds in which the decoder judges the result against the "
        f"plain codes; 0 hands it over unjudged (default {SECONDS:g})",
    )
    add(
        "--measure",
        type=COUNT,
        metavar="N",
        help="for .json: store the counts of so many frames, on the seed after --seed",
    )
    add_threads(add, ", for decoding")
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
    options = {name: getattr(args, name) for name in (*_PASSED, *args.given)}
    options = {name: x for name, x in options.items() if x is not None} | link_of(args)
    sized = args.L and args.M and math.isfinite(args.M)
    options["outer"] = outer_of(args) if sized else args.outer
    levels = args.snr, args.snr_db, args.ebn0_db
    sought = args.fer is not None and levels == (None,) * 3 and model_of(args).noisy
    snr_at = None if sought else partial(snr_of, args, level_of(args))
    plan: Any = planned(args.L, args.M, snr_at, _is_whole(args), **options)

    def save(out: Path, measured: scjax.Result | None = None) -> None:
        if _is_whole(args):
            scjax.save_code(out, plan.named(measured, out.stem))
        else:
            scjax.save_matrix(out, plan.W)

    try:
        plan.run()
    except scjax.Interrupted:
        if plan.descents:
            save(place := _unused(Path(args.out)))
            say(f"scjax: the best matrix so far, which no finals have judged, is in {place}")
        raise
    save(Path(args.out))
    measured = None
    if args.measure:
        try:
            save(Path(args.out), measured := plan.measure(args.measure))
        except scjax.Interrupted as stop:
            if trials := stop.result.trials if stop.result else 0:
                save(Path(args.out), stop.result)
            say(f"scjax: {args.out} has the code, with counts of {trials} of {args.measure} frames")
            raise
    _report(args, plan, measured)


def _report(args: Namespace, plan: Any, measured: scjax.Result | None) -> None:
    if plan.asymptotic:
        show(args, **plan.scores() if args.json else {}, **plan.thresholds(), out=args.out)
        return
    facts, finalists = plan.summary(measured), plan.finalists()
    if args.json:
        show(args, **facts, finals=finalists, **plan.details(), out=args.out)
        return
    if "predicted_fer" in facts:
        (low, high), trusted, doubts = map(
            facts.pop, ("predicted_fer_interval", "trusted", "doubts")
        )
        facts["predicted_fer"] = f"{facts['predicted_fer']:.2g} ({low:.2g} to {high:.2g})" + (
            "" if trusted else f", not to be trusted with {' and '.join(doubts)}"
        )
    if "fer" in facts:
        low, high = facts.pop("fer_interval")
        counts = f"{facts.pop('frame_errors')} of {facts.pop('trials')} frames"
        facts["fer"] = f"{facts['fer']:.2g} ({low:.2g} to {high:.2g}): {counts}"
        facts["fer"] += f" {facts.pop('counted_in')}"
    show(args, **facts, out=args.out)
    rows = Rows(as_json=False)
    for finalist in finalists:
        rows.add(finalist, _FINALS)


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
