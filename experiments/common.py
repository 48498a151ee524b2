"""What the experiment scripts share: their options, their folders and one style."""

import argparse
import csv
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
from jax import Array
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import scjax
from scjax.results import Table, binomial_interval

T = TypeVar("T")

FIGURES = Path(__file__).resolve().parent.parent / "figures"
DATA = FIGURES / "data"
SNR = 15.0  # the noise variance is 1 throughout, so this is also the power
BITS = 9216  # in a frame of the paper's size
RATES = tuple(round(0.05 * step, 2) for step in range(22, 37))  # 1.1 to 1.8 bits
LENGTHS = (5772, 5550, 5421, 5358, 5297, 5236, 5120)  # of the searched codes: 1.60 to 1.80 bits
CHANNELS = (
    *("awgn", "rayleigh", "erasure:0.2", "impulse:0.05,100", "adc:3", "clip:1.5"),
    *("bsc:0.1", "bec:0.2", "z:0.2"),
)
TABLE = Table(as_json=False)  # as `scjax simulate` prints it

plt.switch_backend("agg")
plt.rcParams.update(
    {
        "figure.figsize": (6.0, 4.2),
        "figure.constrained_layout.use": True,
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.prop_cycle": plt.cycler(color=scjax.plots.COLOURS),
        "savefig.dpi": 160,
        "pdf.fonttype": 42,
    }
)


@dataclass(frozen=True)
class Run:
    """One run of a script."""

    scale: str  # "tiny", "quick" or "paper"
    plot_only: bool
    folder: Path  # for figures
    data: Path  # for counts
    own: dict[str, Any] = field(default_factory=dict)  # L, M, snr or band, if a user gave them

    def pick(self, *, quick: T, paper: T, tiny: T) -> T:
        """The value for this scale."""
        return {"quick": quick, "paper": paper, "tiny": tiny}[self.scale]

    @property
    def sizes(self) -> dict[str, Any]:
        """L and M: by default the paper's, except in a tiny run."""
        usual = {"L": 32, "M": 8} if self.scale == "tiny" else {"L": 1024, "M": 512}
        return {name: self.own.get(name, x) for name, x in usual.items()}

    @property
    def snr(self) -> float:
        """Also the power."""
        return self.own.get("snr", SNR)

    @property
    def shape(self) -> tuple[int, int]:
        """ω and Λ: by default the paper's, or as near to them as a Λ that divides L can be."""
        Lambda = max(x for x in range(1, 33) if self.sizes["L"] % x == 0)
        return self.own.get("band", (max(round(6 * Lambda / 32), 1), Lambda))

    @property
    def widths(self) -> list[int]:
        """Four values of ω round the band's own: in the paper 2, 4, 6 and 8."""
        omega, Lambda = self.shape
        step = max(round(omega / 3), 1)
        near = range(omega - 2 * step, omega + 4 * step, step)
        around = [x for x in near if 0 < 2 * x - 1 <= Lambda]
        return around[: self.pick(tiny=1, quick=4, paper=4)]

    @property
    def title(self) -> str:
        """The setting, for above a plot."""
        return "$L$ = {L}, $M$ = {M}, snr = {snr:g}".format(**self.sizes, snr=self.snr)

    def band(self, omega: int | None = None) -> Array:
        """Its band, or one of another width."""
        return scjax.band_matrix(omega or self.shape[0], self.shape[1], self.snr)

    def band_name(self, omega: int | None = None) -> str:
        """The label of that."""
        return f"band ({omega or self.shape[0]}, {self.shape[1]})"

    def suited(self, rate: float) -> float:
        """One of the paper's rates; or for another code, the same share of its band's threshold."""
        return float(f"{rate * self._threshold(self.band()) / 1.8:.3g}") if self.own else rate

    def rates(self, usual: Sequence[float], *matrices: Array) -> Sequence[float]:
        """The paper's; or for another code as many, down from the thresholds of these matrices."""
        if not self.own:
            return usual
        thresholds = list(map(self._threshold, matrices))
        # A short frame fails well below the threshold of a long one.
        lowest = min(thresholds) * max(0.9 - 3 / self.sizes["L"] ** 0.5, 0.3)
        return [float(f"{x:.3g}") for x in np.linspace(max(thresholds), lowest, len(usual))]

    def _threshold(self, W: Array) -> float:
        return float(scjax.threshold(W, self.sizes["M"], 1.0))

    def code(self, W: Array, rate: float) -> scjax.Code:
        """The code of this run's size at a rate."""
        return scjax.Code.at_rate(W, rate=rate, **self.sizes)

    def curve(
        self, file: str, label: str, codes: Iterable[scjax.Code], trials: int, **options: Any
    ) -> list[scjax.Result]:
        """Simulate some codes, resuming from the file; or only read those that it holds.

        As in the paper, the words are by default AMP's own, with no polishing.
        """
        path, options = self.data / file, {"polish": False} | options
        if self.plot_only:
            stored = [r for r in scjax.read_results(path) if r.label == label]
            return [r for code in codes for r in stored if _is_of(r, code, options)]
        points = ((code, 1.0) for code in codes)
        results = []
        for result in scjax.simulate_curve(points, trials, out=path, label=label, **options):
            TABLE.show(result)
            results.append(result)
        return results

    def paper_curve(
        self, label: str, codes: Iterable[scjax.Code], **options: Any
    ) -> list[scjax.Result]:
        """A curve with the paper's decoder. At full scale it ends at its first error-free point."""
        trials, errors = self._effort
        options |= {"frame_errors": errors, "stop_when_error_free": self.scale == "paper"}
        return self.curve(
            "paper_decoder.csv", label, codes, trials, seed=0, variance="measured", **options
        )

    def solve(
        self, code: Any, error: float, seed: int, out: Path, **options: Any
    ) -> scjax.Solution:
        """The least Eb/N0 for many users, to 0.4 dB. The table shows an end that stays open."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is less precise")
            found = scjax.solve(code, "ebn0", error, seed, precision=0.4, out=out, **options)
        TABLE.show(found)
        return found

    @property
    def paper_curve_note(self) -> str:
        """The effort of `paper_curve`, in words."""
        return "{} trials a point, or until {} frame errors".format(*self._effort)

    @property
    def _effort(self) -> tuple[int, int]:
        return self.pick(tiny=(8, 4), quick=(96, 16), paper=(10_000, 100))

    def save(self, figure: Figure, name: str, reduced: str = "") -> None:
        """Write a figure and print its path. ``reduced`` says how a quick run falls short."""
        for ax in (ax for ax in figure.axes if ax.get_yscale() == "log"):
            ax.grid(alpha=0.25)
        if reduced and self.scale != "paper":
            note = f"{self.scale.capitalize()} run: {reduced}. Use --paper for the full scale."
            figure.supxlabel(note, fontsize=8, color="0.35")
        figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        figure.savefig(self.folder / f"{name}.png")
        print(self.folder / f"{name}.png")


def _is_of(result: scjax.Result, code: scjax.Code, options: dict[str, Any]) -> bool:
    """Not by the digest of W, whose last digits may differ from one machine to the next."""
    decoder = {"schedule": "parallel", "max_iterations": 200, "skip": True, "through": "awgn"}
    wanted = {name: options.get(name, default) for name, default in decoder.items()}
    wanted |= {name: getattr(code, name) for name in ("L", "M", "K", "n", "Lr", "Lc")}
    same_snr = math.isclose(result.snr, float(code.power), rel_tol=1e-4)
    return same_snr and all(getattr(result, name) == value for name, value in wanted.items())


def draw_counts(ax: Axes, points: Iterable[tuple[float, int, int]], **style: Any) -> None:
    """Error bars from (place, lost frames, trials). A point with none lost is its upper bound."""
    points = list(points)
    for place, _, trials in (point for point in points if not point[1]):
        ax.plot(place, binomial_interval(0, trials)[1], "v", color=style["color"], mfc="none")
    if seen := [point for point in points if point[1]]:
        places, errors, frames = np.array(seen, float).T
        ends = np.array(list(map(binomial_interval, errors, frames))).T
        ax.errorbar(places, errors / frames, abs(ends - errors / frames), capsize=2, **style)


def _band(text: str) -> tuple[int, int]:
    omega, Lambda = map(int, text.removeprefix("band:").split(","))
    return omega, Lambda


def start(description: str | None, *, any_code: bool = False) -> Run:
    """Read the command line, and make the folders. With ``any_code`` it takes another code."""
    parser = argparse.ArgumentParser(
        description=description, epilog="With no options: a quick run, into figures/quick/."
    )
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--paper", action="store_true", help="full scale, into figures/; resumes if interrupted")
    mode("--plot-only", action="store_true", help="use only what figures/data/ holds")
    mode("--tiny", action="store_true", help="a small code, to see that the script works")
    parser.add_argument("--folder", type=Path, help="write everything here instead")
    if any_code:
        add = parser.add_argument_group(
            "another code, whose figure goes into figures/quick/"
        ).add_argument
        add("-L", type=int, help="sections")
        add("-M", type=int, help="columns in a section")
        add("--snr", type=float, help="not in dB")
        add("--band", type=_band, metavar="OMEGA,LAMBDA", help="the coupling's width and length")
    args = parser.parse_args()
    own = {x: value for x in ("L", "M", "snr", "band") if (value := vars(args).get(x)) is not None}
    scale = "paper" if args.paper or args.plot_only else "tiny" if args.tiny else "quick"
    usual = {"paper": FIGURES, "quick": FIGURES / "quick", "tiny": FIGURES / "quick/tiny"}[scale]
    name = "_".join(x + "x".join(f"{y:g}" for y in np.ravel(value)) for x, value in own.items())
    folder = args.folder or (FIGURES / "quick" / name if own else usual)
    run = Run(
        scale, args.plot_only, folder, DATA if args.plot_only and not own else folder / "data", own
    )
    try:
        if own:
            scjax.make_code(
                "band:{},{}".format(*run.shape), **run.sizes, snr=run.snr, rate=run.suited(1.0)
            )
    except ValueError as error:
        parser.error(str(error))
    for path in (folder, run.data):
        path.mkdir(parents=True, exist_ok=True)
    return run


def band(omega: int) -> Array:
    """The paper's (ω, 32) base matrix."""
    return scjax.band_matrix(omega, 32, SNR)


def searched(n: int, name: str = "W") -> Array:
    """The matrix that ``search_base_matrix.py --paper`` found for this length.

    Those named ``skipping_W`` are other dense ones, on which rules of skipping go wrong easily.
    """
    return scjax.scale_to_power(scjax.load_matrix(DATA / f"{name}_n{n}.txt"), power=SNR)


def allocation(design_rate: float) -> Array:
    """The iterative power allocation in 32 blocks."""
    return scjax.iterative_allocation(32, SNR, design_rate=design_rate, noise_var=1.0)


def tuned_allocation(rate: float) -> Array:
    """The allocation that ``maintenance/tune_power_allocation.py`` chose for the nearest rate."""
    table = np.loadtxt(DATA / "power_allocation_ratios.txt", ndmin=2)
    return allocation(rate * float(table[np.argmin(abs(table[:, 0] - rate)), 1]))


def ldpc_counts(scheme: str) -> list[tuple[int, float, int, int]]:
    """The length, rate, lost frames and trials of a 5G LDPC code on the Gaussian channel."""
    rows = csv.DictReader((DATA / "ldpc.csv").read_text("utf-8").splitlines())
    return [
        (int(r["symbols"]), float(r["rate"]), int(r["frame_errors"]), int(r["trials"]))
        for r in rows
        if (r["through"], r["scheme"]) == ("awgn", scheme)
    ]
