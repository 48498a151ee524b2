"""Predict frame error rates by the scaling law, without decoding."""

import math
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from functools import partial
from itertools import product
from typing import Any

import scjax
from scjax.cli.options import CHANCE, add_decoder
from scjax.cli.output import Rows, add_figure, figure, warn
from scjax.cli.sweeps import SparcSweep, add_sweep

EXAMPLE = "--base band:6,32 -M 512 --snr 15 -L 1024 --rate 1.5:0.05:1.65 --fer 0.01"
_CHANCES = ("fer", "waterfall", "error_floor", "stalls", "slips")
_COLUMNS = {
    "n": ("n", "7d"),
    "rate": ("rate", "7.4f"),
    "snr": ("snr", "8.4g"),
    "snr_db": ("snr dB", "7.3f"),
    "ebn0_db": ("Eb/N0 dB", "8.3f"),
    "fer": ("predicted FER", "13.2e"),
    "fer_interval": ("90% interval", "8.2e"),
    "waterfall": ("waterfall", "9.2e"),
    "error_floor": ("floor", "9.2e"),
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
    sweep, rows = SparcSweep(args, sought=args.fer and "fer"), Rows(args.json)
    if args.fer is not None and not sweep.lengths and sweep.unit == "ebn0_db":
        raise ValueError("--ebn0-db needs --rate")
    with figure(args) if args.out else nullcontext() as ax:
        for n, model, level in product(
            sweep.lengths or [None], sweep.models, sweep.levels or [None]
        ):
            decoder = sweep.decoder | {"through": model}
            solve: Any = partial(sweep.family.solve, args.fer, **decoder)
            if n is None or level is None:
                code = solve(n, None if level is None else sweep.snr(n, level))
            else:
                code = sweep.code(n, level, model)
            if code is None:
                warn(f"the law finds no point with a FER of {args.fer:g} on {model.spelling}")
                continue
            found, row = scjax.predict(code, 1.0, **decoder), _place(code)
            row |= {name: float(getattr(found, name)) for name in _CHANCES}
            row |= {"trusted": found.trusted, "doubts": found.doubts}
            row["fer_interval"] = tuple(map(float, found.fer_interval))
            if args.fer is not None:  # where one was left out, the code is already at that limit
                fastest = code if n is None else solve(None, float(code.power))
                weakest = model.noisy and (code if level is None else solve(code.n, None))
                row["highest_rate"] = fastest.rate if fastest else math.nan
                row["lowest_snr"] = float(weakest.power) if weakest else math.nan
            rows.add(row | {"through": model.spelling, "label": sweep.label}, _COLUMNS)
            if ax is not None:
                name = f"rate {code.rate:.4g}, snr {row['snr']:.4g}, {model.spelling}"
                scjax.plot_margins(found, ax, label=name)


def _place(code: scjax.Code) -> dict[str, Any]:
    snr = float(f"{code.power:.6g}")
    ebn0_db = float(scjax.snr_to_ebn0_db(snr, rate=code.rate, channel=code.channel))
    levels = {"snr": snr, "snr_db": 10 * math.log10(snr), "ebn0_db": ebn0_db}
    return {"n": code.n, "rate": code.rate, **levels}
