"""Our best codes against the paper's band, power allocation and 5G LDPC codes, by decoding.

The searched matrices are those of ``search_base_matrix.py``, one for each length, with the default
decoder. The codes with an outer code are the catalogue's, with its decoder. The LDPC counts are
those of ``ldpc_baselines.py``.
"""

import csv
from dataclasses import replace

import common
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import scjax
from scjax.results import binomial_interval

SEED = 1
CHECKED = "searched, with an outer code"
LDPC = {"16-QAM": ("P", "#E69F00"), "64-QAM": ("p", "#56B4E9"), "shaped": ("X", "black")}


def draw_ldpc(ax: Axes) -> None:
    rows = list(csv.DictReader((common.DATA / "ldpc.csv").read_text().splitlines()))
    for scheme, (marker, colour) in LDPC.items():
        own = [[r["rate"], r["frame_errors"], r["trials"]] for r in rows if r["scheme"] == scheme]
        rate, errors, trials = np.array([p for p in own if int(p[1])], float).T
        bars = abs(np.array(list(map(binomial_interval, errors, trials))).T - errors / trials)
        label = f"5G LDPC, {scheme}"
        ax.errorbar(
            rate, errors / trials, bars, marker=marker, color=colour, linewidth=0.8, label=label
        )


def with_checks(run: common.Run, trials: int, errors: int) -> list[scjax.Result]:
    """The catalogue's own measurements, and its fastest short code at higher rates."""
    named = scjax.load_code("snr15")
    outer = scjax.ldpc_code(run.sizes["L"], run.sizes["M"], 8)
    rates = run.pick(tiny=(1.2,), quick=(1.8,), paper=(1.76, 1.8, 1.82, 1.84))
    codes = (
        scjax.Code.at_rate(named.code.W, rate=rate, outer=outer, **run.sizes) for rate in rates
    )
    options = {"seed": SEED, "frame_errors": errors, **named.options}
    results = run.curve("searched_codes.csv", CHECKED, codes, trials, **options)
    labels = {"snr15": CHECKED, "snr15-safe": CHECKED, "snr15-long": "the same, 4 times as long"}
    stored = scjax.read_results(common.DATA / "catalogue.csv") * (run.scale != "tiny")
    return results + [replace(r, label=labels[r.label]) for r in stored if r.label in labels]


def main() -> None:
    run = common.start(__doc__)
    trials, errors = run.pick(tiny=(8, 4), quick=(48, 12), paper=(2000, 50))
    lengths = run.pick(tiny=common.LENGTHS[:1], quick=common.LENGTHS[::2], paper=common.LENGTHS)
    families = {
        "searched": common.searched,
        "power allocation": lambda n: common.tuned_allocation(common.BITS / n),
        "band (6, 32)": lambda n: common.band(6),
    }
    results = []
    for label, family in families.items():
        codes = (run.code(family(n), common.BITS / n) for n in lengths)
        results += run.curve(
            "searched_codes.csv", label, codes, trials, seed=SEED, frame_errors=errors
        )
    results += with_checks(run, trials, errors)
    figure, ax = plt.subplots(figsize=(9, 4.8))
    scjax.plot_error_rates(results, ax, x="rate", y="fer")
    scjax.plot_normal_approximation(results[:1], ax, x="rate")
    draw_ldpc(ax)
    ax.set_title(f"Frames of about 9,000 bits at snr {common.SNR:g}")
    ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    run.save(figure, "searched_codes", f"{trials} trials a point, or until {errors} frame errors")


if __name__ == "__main__":
    main()
