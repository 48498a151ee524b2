"""Low frame error rates: counted points, estimates by subset simulation, and the law.

Each code has the decoder that the catalogue gives it. An estimate ends at its limit of time, so its
interval is wider than the default.
"""

import warnings
from dataclasses import replace
from typing import Any

import common
import matplotlib.pyplot as plt

import scjax

SEED = 23
POINTS = {  # the snr of the counted points, and of the estimated ones
    "snr15-safe": ((12.5, 13.0, 13.5), (15.0, 16.5)),
    "awgn-5k": ((13.5, 14.0, 17.0), (21.0, 24.0)),
}


def at(named: scjax.NamedCode, snr: float, run: common.Run) -> scjax.Code:
    if run.scale == "tiny":
        return scjax.Code(scjax.band_matrix(2, 4, snr), 32, 8, 400)
    return named.code.with_values(scjax.scale_to_power(named.code.W, power=snr))


def main() -> None:
    run = common.start(__doc__)
    trials, errors, seconds = run.pick(tiny=(8, 4, 2), quick=(100, 10, 60), paper=(25000, 20, 900))
    path, bases = run.data / "rare_errors.csv", {}
    points: list[Any] = []
    for name, (counted, estimated) in POINTS.items():
        named = scjax.load_code(name)
        options = {} if run.scale == "tiny" else named.options
        codes = [at(named, snr, run) for snr in counted]
        points += run.curve(
            path.name, name, codes, trials, seed=SEED, frame_errors=errors, **options
        )
        for snr in () if run.plot_only else estimated:
            kept: dict[str, Any] = {"out": path, "label": name, "seconds": seconds, "polish": False}
            common.TABLE.show(scjax.estimate(at(named, snr, run), 1.0, SEED, **kept, **options))
        bases[name] = codes[0].W
    stored = scjax.read_results(common.DATA / "catalogue.csv") * (run.scale != "tiny")
    streams = {r.label: r.settings["stream"] for r in points}
    for r in (r for r in stored if r.label in POINTS):
        earlier = r.settings["stream"] < streams[r.label]
        points.append(replace(r, label=r.label + ", by an earlier decoder" * earlier))
    points += scjax.read_estimates(path)

    figure, ax = plt.subplots(figsize=(6.5, 4.6))
    scjax.plot_error_rates(points, ax, x="snr", y="fer", capacity=False)
    ax.set_ylim(1e-9, 1.5)
    with warnings.catch_warnings(action="ignore" if run.scale == "tiny" else "default"):
        scjax.plot_law(points, bases, ax, x="snr")
    ax.set_title("snr15-safe carries 1.700 bits, and awgn-5k 1.795")
    run.save(figure, "rare_errors", f"{seconds} s for an estimate")


if __name__ == "__main__":
    main()
