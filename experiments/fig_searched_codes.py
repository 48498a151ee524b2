"""Our best codes against the paper's band, power allocation and 5G LDPC codes, by decoding.

The searched matrices are those of ``search_base_matrix.py``, one for each length, with the default
decoder. The codes with an outer code are the catalogue's, with its decoder. The LDPC counts are
those of ``peers/ldpc_baselines.py``.
"""

from dataclasses import replace
from typing import Any

import common
import matplotlib.pyplot as plt
from matplotlib.axes import Axes

import scjax

SEED = 1
CHECKED = "searched, with an outer code"
LDPC = {"16-QAM": ("o", "0.6"), "64-QAM": ("s", "0.4"), "shaped": ("D", "black")}


def draw_ldpc(ax: Axes) -> None:
    for scheme, (marker, colour) in LDPC.items():
        own = [point[1:] for point in common.ldpc_counts(scheme)]
        style: dict[str, Any] = {"color": colour, "linewidth": 1, "markerfacecolor": "white"}
        common.draw_counts(ax, own, marker=marker, label=f"5G LDPC, {scheme}", **style)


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
    labels = {
        "snr15": CHECKED,
        "snr15-safe": "the same, for few losses",
        "snr15-long": "the same, 4 times as long",
    }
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
    figure, ax = plt.subplots(figsize=(8.5, 4.4))
    scjax.plot_error_rates(results, ax, x="rate", y="fer")
    scjax.plot_normal_approximation(results[:1], ax, x="rate")
    ax.set_ylim(ax.get_ylim())
    draw_ldpc(ax)
    ax.set_title(f"Frames of about 9,000 bits at snr {common.SNR:g}")
    ax.legend().remove()
    figure.legend(fontsize="small", loc="outside right center")
    run.save(figure, "searched_codes", f"{trials} trials a point, or until {errors} frame errors")


if __name__ == "__main__":
    main()
