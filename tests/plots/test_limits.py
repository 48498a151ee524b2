"""Shannon's sphere-packing bound, and the gaps of curves to it."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from running import VERSION_1
from scipy import special, stats

import scjax


def shannon(snr, n, bits):
    """The cone from the incomplete beta function, and the chance from the noncentral t."""
    sin2 = special.betaincinv((n - 1) / 2, 0.5, 2.0 ** (1 - bits))
    return stats.nct.cdf(math.sqrt((n - 1) * (1 - sin2) / sin2), n - 1, math.sqrt(n * snr))


@pytest.mark.parametrize(("n", "bits", "snr"), [(3, 2, 2), (128, 64, 1.8), (100, 300, 90)])
def test_the_bound_is_its_closed_form(n, bits, snr):
    assert_allclose(scjax.sphere_packing_bound(snr, n=n, bits=bits), shannon(snr, n, bits), 1e-3)
    both = scjax.sphere_packing_bound(np.array([snr, snr]), n=n, bits=2 * bits, channel="complex")
    assert_allclose(both, shannon(snr, 2 * n, 2 * bits), 1e-3)


def test_for_a_long_code_it_meets_the_normal_approximation():
    bits = 10**5 * float(scjax.normal_approximation(15.0, n=10**5, fer=0.01))
    assert_allclose(scjax.sphere_packing_bound(15.0, n=10**5, bits=bits), 0.01, rtol=0.05)
    with pytest.raises(ValueError, match="1 bit or more"):
        scjax.sphere_packing_bound(1.0, n=9, bits=0)


def test_a_gap_is_read_between_two_points_and_never_beyond():
    point = replace(scjax.read_results(VERSION_1)[0], trials=1000)  # 128 bits in n = 100
    curve = [
        replace(point, task=str(db), snr=2.56 * 10 ** (db / 10), frame_errors=lost)
        for db, lost in ((6, 100), (8, 1), (9, 0))
    ]
    (gap,) = scjax.gap_table(curve, 0.01)
    assert gap[1:4] == (100, 128, pytest.approx(7))
    normal, packed = (2.56 * 10 ** ((7 - x) / 10) for x in gap[4:])
    assert_allclose(scjax.normal_approximation(normal, n=100, fer=0.01), 1.28, rtol=1e-4)
    assert_allclose(shannon(packed, 100, 128), 0.01, rtol=2e-3)
    assert math.isnan(scjax.gap_table(curve, 1e-4)[0].ebn0_db)
    (faded,) = scjax.gap_table([replace(r, through="rayleigh") for r in curve], 0.01)
    assert faded.to_normal_approximation < gap[4] and math.isnan(faded.to_sphere_packing)


def test_the_command_draws_the_bound_and_prints_the_gaps(run):
    run("simulate --base band:2,4 -L 32 -M 16 -n 100 --snr 9 15 --trials 50 --out r.csv")
    table = run("plot r.csv --y fer --sphere-packing --gaps 0.3 --out f.svg")
    (gap,) = scjax.gap_table(scjax.read_results("r.csv"), 0.3)
    assert table.splitlines()[1].split()[2:5] == [f"{x:.2f}" for x in gap[3:]] != ["nan"] * 3
    assert "sphere-packing bound" in Path("f.svg").read_text("utf-8")
