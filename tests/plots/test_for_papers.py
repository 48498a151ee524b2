"""What a figure needs before it goes into a paper."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from running import ROOT, VERSION_1, changed

import scjax
from scjax.results import W_profile

POINT = scjax.read_results(VERSION_1)[0]


def point(label, db, errors, trials=300, **others):
    counts = {"trials": trials, "frame_errors": errors, "section_errors": errors}
    counts["section_errors_squared"] = errors
    return changed(POINT, label=label, snr=10 ** (db / 10), **counts | others)


def draw(results, ax=None, **options):
    ax = ax or Figure(layout="constrained").subplots()
    scjax.plot_error_rates(results, ax, **{"x": "snr", "y": "fer"} | options)
    ax.figure.draw_without_rendering()
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def triangles(ax):
    return [line for line in ax.lines if line.get_marker() == "v" and len(line.get_xdata())]


def test_a_frame_error_rate_of_zero_is_its_upper_bound_with_no_line():
    ax, legend = draw([point("a", 4.75, 51), point("a", 5, 0), point("b", 5, 3, 3000)])
    (bound,) = triangles(ax)
    assert_allclose(bound.get_xydata(), [[5, 1 - 0.025 ** (1 / 300)]])
    assert bound.get_linestyle() == "None"
    assert [len(curve.lines[0].get_xdata()) for curve in ax.containers] == [1, 1]
    assert len(ax.collections) == 2  # the bars, and no drop
    assert "no errors seen: upper bound" in legend


def test_triangles_on_the_axis_do_not_hide_each_other():
    ax, _ = draw([point(name, db, 9 * (db < 5)) for name in "abc" for db in (4, 5)], y="ser")
    places = np.array([t.get_transform().transform(t.get_xydata())[0] for t in triangles(ax)])
    assert np.ptp(places[:, 0]) == 0
    assert_allclose(np.diff(places[:, 1]), [7 * ax.figure.dpi / 72] * 2)


def test_a_label_is_mathematics_on_request():
    assert draw([point("$L=520$", 5, 3)], math=True)[1][0] == "$L=520$"


def test_the_users_cycle_labels_and_limits_are_kept():
    cycle = matplotlib.cycler(
        color=list("rgbk"), linestyle=["-", "--", ":", "-."], marker=list("x+hH")
    )
    with matplotlib.rc_context({"axes.prop_cycle": cycle, "lines.linewidth": 3}):
        ax = Figure().subplots()
        ax.plot([4, 5], [0.1, 0.01], label="mine")
        ax.set(xlabel="Mine", yscale="log", ylim=(1e-7, 2))
        draw([point("a", 4, 30), point("a", 5, 3)], ax)
        _, legend = draw([point("b", 5, 9)], ax)
        scjax.plot_state_evolution([point("b", 5, 9)], "band:2,4", ax, x="snr", y="fer")
    lines = [curve.lines[0] for curve in ax.containers]
    styles = [(x.get_color(), x.get_linestyle(), x.get_marker(), x.get_linewidth()) for x in lines]
    assert styles == [("g", "--", "+", 3), ("b", ":", "h", 3)]
    assert ax.lines[-1].get_color() == "b"
    assert (ax.get_xlabel(), ax.get_ylim(), legend[:3]) == ("Mine", (1e-7, 2), ["mine", "a", "b"])
    assert not any(line.get_visible() for line in ax.get_ygridlines())


def test_limits_that_are_ours_grow_for_a_second_call():
    ax, _ = draw([point("a", 4, 30)])
    draw([point("b", 5, 3, 300_000)], ax)
    assert ax.get_ylim()[0] < 2e-6 and ax.get_ylim()[1] > 0.1


@pytest.mark.parametrize(("slope", "count"), [(1, 2), (-1, 2), (0, 14)])
def test_the_legend_covers_no_curve(slope, count):
    results = [
        point(f"curve {i}", db, round(2 ** (i + 6 + slope * (db - 5))), 10**7)
        for i in range(count)
        for db in range(11)
    ]
    ax, _ = draw(results, capacity=False)
    box = ax.get_legend().get_window_extent()
    for curve in ax.containers:
        x, y = ax.transData.transform(curve.lines[0].get_xydata().astype(float)).T
        between = np.linspace(x[0], x[-1], 999)
        assert box.count_contains(np.c_[between, np.interp(between, x, y)]) == 0
    assert box.overlaps(ax.bbox) == (slope != 0)
    assert ax.figure.bbox.padded(1).count_contains(box.corners()) == 4


def test_two_rates_have_their_own_names_and_capacities():
    ax, legend = draw([point("a", 9, 9), point("a", 9, 3, n=128, rate=1.0)])
    assert legend == ["a, R=1.28", "a, R=1", "capacity"]
    limits = [line for line in ax.lines if line.get_gid() == "capacity"][::-1]
    assert [x.get_color() for x in limits] == [c.lines[0].get_color() for c in ax.containers]
    assert_allclose(limits[1].get_xdata(), 10 * np.log10(3), rtol=1e-5)


def test_each_curve_has_its_own_prediction():
    band, other = scjax.band_matrix(2, 4, 1.0), np.random.default_rng(0).uniform(size=(5, 4))
    results = [
        point(name, 11, 9, W_profile=W_profile(W))
        for name, W in (("ours", band), ("theirs", other))
    ]
    ax, _ = draw(results)
    with pytest.raises(ValueError, match="the base matrix of 'theirs' is not flat"):
        scjax.plot_state_evolution(results, None, ax, x="snr")
    scjax.plot_state_evolution(results, {"theirs": other}, ax, x="snr")
    with pytest.raises(ValueError, match="'theirs' was measured with another base matrix"):
        scjax.plot_state_evolution(results[-1:], other[::-1], draw(results)[0], x="snr")
    for line, W in zip(ax.lines[-2:], (band, other), strict=True):
        scaled = scjax.scale_to_power(W, power=10 ** (line.get_xdata()[0] / 10))
        ser = scjax.state_evolution(scaled, 1.28, 16, 1.0, 200).ser[-1]
        assert line.get_ydata()[0] == pytest.approx(float(ser), rel=0.01)


def test_the_command_finds_or_takes_the_base_of_a_curve_with_its_own_label(run):
    sizes = "-L 32 -M 16 -n 100 --snr 15 --trials 4 --quiet --out a.csv"
    run(f"simulate --base band:2,4 {sizes} --label $L=32$")
    run("plot a.csv --y fer --law --math --out a.png")
    run(f"simulate --base power:4,1 {sizes} --label mine")
    run("plot a.csv --evolution --out a.png", status=2)
    assert "'mine'" in run.errors and "--base LABEL BASE" in run.errors
    run("plot a.csv --evolution --base mine power:4,1 --out a.png")


def test_a_pdf_has_no_type_3_font(run):
    run(f"plot {ROOT / 'figures/data/subsampled.csv'} --no-bars --out a.pdf")
    pdf = Path("a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
