import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from running import VERSION_1, changed

import scjax


@pytest.fixture
def point():
    return scjax.read_results(VERSION_1)[0]


def draw(results, **options):
    ax = Figure().subplots()
    assert scjax.plot_error_rates(results, ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_point_without_errors_does_not_look_like_a_rise(point):
    clean = changed(point, task="other", n=200, rate=0.64, frame_errors=0, section_errors=0)
    ax, legend = draw([point, clean])
    (tick,) = (line for line in ax.lines if line.get_marker() == "v" and len(line.get_xdata()))
    place = (tick.get_transform() - ax.transData).transform(tick.get_xydata())
    assert_allclose(place, [[0.64, ax.get_ylim()[0]]])
    assert_allclose(ax.collections[-1].get_segments()[0], [[1.28, 0], [1.28, point.ser]], atol=1e-9)
    assert_allclose(ax.containers[0].lines[0].get_xydata().astype(float), [[1.28, point.ser]])
    assert "no errors seen" in legend


@pytest.mark.parametrize("profiles", ["ab", ["", ""]], ids=["version 2", "version 1"])
def test_two_matrices_under_one_name_make_two_curves(point, profiles):
    results = [
        changed(
            point,
            task=f"{i}{snr}",
            W_digest=f"{i}{snr}",
            W_profile=profile,
            snr=snr,
            section_errors=9 + i,
        )
        for i, profile in enumerate(profiles)
        for snr in (5.0, 10.0, 15.0)
    ]
    ax, legend = draw(results)
    assert legend[:2] == ["=1+1, matrix 1", "=1+1, matrix 2"]
    assert [list(c.lines[0].get_ydata()) for c in ax.containers] == [
        [9 / 1280] * 3,
        [10 / 1280] * 3,
    ]


def test_the_guard_splits_a_curve_only_where_a_point_was_also_counted_without_it(point):
    low, high = changed(point, stream=2), changed(point, task="b", snr=999.0, stream=4)
    assert len(draw([low, high])[0].containers) == 1
    assert len(draw([low, high, changed(high, task="c", stream=2)])[0].containers) == 2


@pytest.mark.parametrize("x", ["rate", "snr", "ebn0"])
def test_the_overlays_are_state_evolution_and_the_normal_approximation(point, x):
    W, (ax, _) = scjax.band_matrix(2, 4, 1.0), draw([point], x=x, y="fer")
    scjax.plot_state_evolution([point], W, ax, x=x, y="fer")
    scjax.plot_normal_approximation([point], ax, x=x)
    here = {"rate": 1.28, "snr": 10 * np.log10(15), "ebn0": 10 * np.log10(15 / 2.56)}[x]
    evolution, normal = (
        np.exp(np.interp(here, line.get_xdata(), np.log(line.get_ydata())))
        for line in ax.lines[-2:]
    )
    ser = scjax.state_evolution(15 * W, 1.28, 16, 1.0, 200).ser[-1]
    assert evolution == pytest.approx(1 - (1 - float(ser)) ** 32, rel=0.01)
    assert scjax.normal_approximation(15.0, n=100, fer=normal) == pytest.approx(1.28, abs=0.003)


def test_the_wave_is_drawn_until_it_stops():
    se = scjax.state_evolution(scjax.band_matrix(3, 8, 15.0), 1.2, 32, 1.0, 50)
    ax = scjax.plot_wave(se, Figure().subplots(), measured=se.psi / 2)
    last = int(ax.lines[-3].get_label().split()[-1])
    assert 3 < last < 20
    assert_allclose(
        [line.get_ydata() for line in ax.lines[-3:-1]], [se.psi[last], se.psi[last] / 2]
    )
    with pytest.raises(ValueError, match="an iteration must be an integer from 0 to 50"):
        scjax.plot_wave(se, ax, iterations=[51])


@pytest.mark.parametrize(
    ("x", "limit"),
    [
        ("rate", 2),
        ("snr", 10 * np.log10(2**2.56 - 1)),
        ("ebn0", 10 * np.log10((2**2.56 - 1) / 2.56)),
    ],
)
def test_the_capacity_line(point, x, limit):
    ax, _ = draw([point], x=x, y="ber")
    (line,) = (line for line in ax.lines if line.get_label() == "capacity")
    assert_allclose(line.get_xdata(), limit, rtol=1e-5)


def test_labels_stay_text_and_settings_stay_apart(point):
    labels = ["$x_", "$a$", "_low", "=1+1"]
    results = [changed(point, label=label) for label in labels]
    _, legend = draw([*results, changed(point, task="other", schedule="sweep")])
    assert {r"\$x_", r"\$a\$", "\u200b_low", "=1+1, schedule=sweep"} <= set(legend)


def test_a_base_matrix_has_blank_zeros():
    ax = scjax.plot_base_matrix([[2.0, 0.0], [1.0, 1.0]], Figure().subplots(), colorbar=True)
    assert ax.images[0].colorbar.ax.get_ylabel() == "$W_{rc}/P$"
    assert ax.images[0].get_array().tolist() == [[2, None], [1, 1]]
