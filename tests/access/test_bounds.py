"""The limits for many users, against values that were computed elsewhere."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import scjax
from scjax import access


@pytest.mark.parametrize(
    ("bits", "density", "converse", "achievable"),
    [  # by a separate program, from the same formulas
        (2, 0.25, 5.494, 11.7),
        (2, 1, 5.657, 12.43),
        (8, 0.05, 3.153, 6.61),
        (8, 0.2, 4.055, 6.62),
        (100, 0.01, 1.752, 1.76),
    ],
)
def test_the_bounds_with_own_codebooks(bits, density, converse, achievable):
    assert access.converse_ebn0_db(bits, density) == pytest.approx(converse, abs=0.001)
    assert access.achievable_ebn0_db(bits, density) == pytest.approx(achievable, abs=0.01)


@pytest.mark.parametrize(
    ("users", "converse", "on_average"),
    # The last column is from and-kirill/t_error_coded_cs, reference/AWGN/ach_mac_raw.txt.
    [(50, -0.88, 0.268), (150, -0.77, 0.387), (300, 0.67, 1.656)],
)
def test_the_unsourced_bounds(users, converse, on_average):
    assert access.unsourced_converse_ebn0_db(users, 100, 30000) == pytest.approx(
        converse, abs=0.006
    )
    found = access.unsourced_achievable_ebn0_db(users, 100, 30000, on_average=True)
    assert found == pytest.approx(on_average, abs=0.01)


def test_the_bound_for_every_message():
    """Figure 3 of Ozates, Kazemi and Duman (2024), read to about 0.05 dB."""
    assert access.unsourced_achievable_ebn0_db(100, 100, 30000) == pytest.approx(0.453, abs=0.05)
    assert access.unsourced_achievable_ebn0_db(2000, 16, 10**6) == math.inf  # messages collide


def test_the_command_gives_the_figure_of_hsiehs_thesis(run):
    """Its Figure 4.2, as ShirleyLiuXQ/GMAC_AMP redraws it."""
    (row,) = run("users --bits 1 --density 2 --json")
    assert row["ebn0_db"] == pytest.approx(15.8, abs=0.05)
    assert row["potential_ebn0_db"] == pytest.approx(10.06, abs=0.05)
    assert row["converse_ebn0_db"] < row["potential_ebn0_db"] < row["achievable_ebn0_db"]
    run("users --bits 1 --density 2 --error 0.6", 2)
    assert "guessing" in run.errors


@pytest.mark.slow
def test_long_payloads_are_coupled_down_to_the_converse(run):
    flat, band = (
        run(f"users --bits 128 --density 0.01 --base {x} --json")[0] for x in ("flat", "band:4,32")
    )
    assert flat["ebn0_db"] is None
    assert 0 < band["potential_ebn0_db"] - band["converse_ebn0_db"] < 0.02
    assert band["potential_ebn0_db"] < band["ebn0_db"] < band["potential_ebn0_db"] + 3


@pytest.mark.slow
def test_a_section_of_2_to_the_128_columns():
    """The error rate by adaptive quadrature; and the area under the mmse, which is 2·ln M."""
    M, a = 2**128, 15.0

    def beaten(v):
        return np.exp(-((v - a) ** 2) / 2) * -np.expm1(float(M) * special.log_ndtr(v))

    exact = integrate.quad(beaten, 0, 30, points=[12, 13, 14], limit=200)[0] / math.sqrt(
        2 * math.pi
    )
    assert scjax.section_error_rate(1 / a**2, M=M) == pytest.approx(exact, rel=1e-3)
    precisions = np.linspace(1e-6, 600, 3000)
    area = np.trapezoid(scjax.section_mmse(1 / precisions, M=M), precisions)
    assert area == pytest.approx(2 * 128 * math.log(2), rel=1e-4)
