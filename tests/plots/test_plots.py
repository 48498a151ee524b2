from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from running import VERSION_1

import scjax


@pytest.fixture
def point():
    return scjax.read_results(VERSION_1)[0]


def draw(results, **options):
    ax = Figure().subplots()
    assert scjax.plot_error_rates(results, ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_point_without_errors_is_an_upper_bound(point):
    clean = replace(point, task="other", n=200, rate=0.64, frame_errors=0, section_errors=0)
    ax, legend = draw([point, clean])
    (bound,) = (line for line in ax.lines if line.get_marker() == "v" and len(line.get_xdata()))
    assert_allclose(bound.get_xydata(), [[0.64, 1 - 0.025 ** (1 / 40)]])
    assert_allclose(ax.containers[0].lines[0].get_xydata().astype(float), [[1.28, point.ser]])
    assert "no errors: upper bound" in legend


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
    results = [replace(point, label=label) for label in labels]
    _, legend = draw([*results, replace(point, task="other", schedule="sweep")])
    assert {r"\$x_", r"\$a\$", "\u200b_low", "=1+1, schedule=sweep"} <= set(legend)


def test_a_base_matrix_has_blank_zeros():
    ax = scjax.plot_base_matrix([[2.0, 0.0], [1.0, 1.0]], Figure().subplots())
    assert ax.images[0].get_array().tolist() == [[2, None], [1, 1]]
