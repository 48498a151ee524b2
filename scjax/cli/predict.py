"""Predict frame error rates by the law of finite length, without decoding."""

import math
import warnings
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from itertools import product
from typing import Any

import scjax
from scjax._support.roots import bisect
from scjax.cli.options import CHANCE, add_decoder
from scjax.cli.output import Rows, add_figure, figure, warn
from scjax.cli.sweeps import Sweep, add_sweep
from scjax.codec import Options
from scjax.theory import SNR_WALK

EXAMPLE = "--base band:6,32 -M 512 --snr 15 -L 1024 --rate 1.5:0.05:1.65 --fer 0.01"
_COLUMNS = {
    "n": ("n", "7d"),
    "rate": ("rate", "7.4f"),
    "snr": ("snr", "8.4g"),
    "snr_db": ("snr dB", "7.3f"),
    "ebn0_db": ("Eb/N0 dB", "8.3f"),
    "fer": ("predicted FER", "13.2e"),
    "stalls": ("stalls", "9.2e"),
    "slips": ("slips", "9.2e"),
    "highest_rate": ("highest rate", "12.4f"),
    "lowest_snr": ("lowest snr", "10.4g"),
    "through": ("through", "<17"),
    "label": ("label", ""),
}


def configure(parser: ArgumentParser) -> None:
    add_sweep(parser)
    parser.add_argument(
        "--fer",
        type=CHANCE,
        help="also find the highest rate and the lowest snr with this FER; "
        "then either the rate or the snr may be left out",
    )
    add_figure(parser, "draw each point's margins along its decoding path, into ")
    add_decoder(parser)


def run(args: Namespace) -> None:
    sweep, rows = Sweep(args, solving=args.fer is not None), Rows(args.json)
    if args.fer is not None and not sweep.lengths and sweep.unit == "ebn0_db":
        raise ValueError("--ebn0-db needs --rate")
    places = list(product(sweep.lengths or [None], sweep.models, sweep.levels or [None]))
    with figure(args) if args.out else nullcontext() as ax:
        for n, model, level in places:
            if (code := _solved(sweep, n, level, model, args.fer)) is None:
                warn(f"the law finds no point with a FER of {args.fer:g} on {model.spelling}")
                continue
            found, row = _predict(sweep, code, model), _place(code)
            row |= {name: float(getattr(found, name)) for name in ("fer", "stalls", "slips")}
            if args.fer is not None:
                row |= _limits(sweep, code, n, level, model, args.fer)
            rows.add(row | {"through": model.spelling, "label": sweep.label}, _COLUMNS)
            if ax is not None:
                name = f"rate {code.rate:.4g}, snr {row['snr']:.4g}, {model.spelling}"
                scjax.plot_margins(found, ax, label=name)


def _predict(sweep: Sweep, code: scjax.Code, model: scjax.ChannelModel) -> scjax.Prediction:
    Options(**sweep.decoder).checked(code)
    known = {name: sweep.decoder[name] for name in ("schedule", "max_iterations", "retries")}
    return scjax.predict(code, 1.0, through=model, **known)


def _place(code: scjax.Code) -> dict[str, Any]:
    snr = float(f"{code.power:.6g}")
    ebn0_db = float(scjax.snr_to_ebn0_db(snr, rate=code.rate, channel=code.channel))
    levels = {"snr": snr, "snr_db": 10 * math.log10(snr), "ebn0_db": ebn0_db}
    return {"n": code.n, "rate": code.rate, **levels}


def _solved(
    sweep: Sweep, n: int | None, level: float | None, model: scjax.ChannelModel, fer: float
) -> scjax.Code | None:
    """The code at a place, or at the one with this FER if the length or the level is left out."""
    if level is not None and n is not None:
        return sweep.code(n, level)
    if level is not None:
        return _fastest(sweep, float(sweep.code(sweep.bits, level).power), model, fer)
    return _weakest(sweep, n, model, fer) if n is not None else None


def _limits(
    sweep: Sweep,
    code: scjax.Code,
    n: int | None,
    level: float | None,
    model: scjax.ChannelModel,
    fer: float,
) -> dict[str, float]:
    """Where the length or the level was left out, the code is already at that limit."""
    fastest = code if n is None else _fastest(sweep, float(code.power), model, fer)
    weakest = None
    if model.noisy:
        weakest = code if level is None else _weakest(sweep, code.n, model, fer)
    return {
        "highest_rate": fastest.rate if fastest else math.nan,
        "lowest_snr": float(weakest.power) if weakest else math.nan,
    }


def _fastest(sweep: Sweep, snr: float, model: scjax.ChannelModel, fer: float) -> scjax.Code | None:
    def at(n: float) -> scjax.Code:
        return sweep.at_snr(math.ceil(n), snr)

    most = float(scjax.capacity(snr, channel=sweep.family["channel"], through=model))
    return _last(sweep, at, model, fer, 64 * sweep.bits / most, sweep.bits / most) if most else None


def _weakest(sweep: Sweep, n: int, model: scjax.ChannelModel, fer: float) -> scjax.Code | None:
    return _last(sweep, lambda snr: sweep.at_snr(n, snr), model, fer, 1e6, 1e-3, SNR_WALK)


def _last(
    sweep: Sweep,
    at: Any,
    model: scjax.ChannelModel,
    fer: float,
    easy: float,
    hard: float,
    walk: int = 1,
) -> Any:
    """The base is built anew at each try, since a power allocation depends on the place."""
    with warnings.catch_warnings(action="ignore"):  # tries stray outside the law's range
        place = bisect(
            lambda x: _predict(sweep, at(x), model).fer <= fer, (easy, hard), 20, walk=walk
        )[0]
    return None if place == easy else at(place)
