"""The library does what the command line does, from a code, and in one vocabulary."""

import inspect
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import transmit
from running import ROOT

import scjax

pytestmark = pytest.mark.filterwarnings("ignore:the scaling law")
OUTER = scjax.parity_code(32, 16, 4)
CODE = scjax.Code(scjax.band_matrix(2, 4, 30.0), 32, 16, 100, outer=OUTER)
NAMED = scjax.NamedCode(
    "own", "", CODE, 15.0, {"schedule": "sweep"}, 0, 0, 0, through="erasure:0.1"
)
LINK = {"through": "erasure:0.1"}


def test_a_code_stands_for_its_fields_with_rates_in_information_bits():
    expected = scjax.state_evolution(CODE.W, 1.28, 16, 2.0, 200, **LINK).psi
    for found in (
        scjax.state_evolution(NAMED),
        scjax.state_evolution(CODE, 2.0, **LINK),
        scjax.state_evolution(CODE, snr=15.0, max_iterations=200, **LINK),
    ):
        assert_allclose(found.psi, expected, rtol=1e-3, atol=1e-6)
    assert_allclose(
        scjax.threshold(NAMED), scjax.threshold(CODE.W, 16, 2.0, **LINK) * 28 / 32, 1e-4
    )
    assert_allclose(scjax.snr_threshold(CODE), scjax.snr_threshold(CODE.W, 16, 1.28), 1e-4)
    expected = scjax.potential_threshold(16, 15.0, **LINK) * 28 / 32
    assert_allclose(scjax.potential_threshold(NAMED), expected, 1e-4)


@pytest.mark.slow
def test_a_named_code_brings_its_noise_its_channel_and_its_decoder():
    told = LINK | NAMED.options
    assert scjax.predict(NAMED).fer == scjax.predict(CODE, 2.0, **told).fer
    for function, own in ((scjax.simulate, {"trials": 20}), (scjax.estimate, {})):
        found, expected = (
            function(NAMED, seed=1, **own),
            function(CODE, 2.0, seed=1, label="own", **told, **own),
        )
        assert repr(found) == repr(expected) and found.task == expected.task
    other = scjax.simulate(NAMED, snr=10.0, trials=1, seed=1, schedule="parallel")
    assert (other.noise_var, other.schedule, other.through) == (3.0, "parallel", "erasure:0.1")


def test_one_keyword_for_each_idea():
    elsewhere = "awgn transmit exponential_allocation iterative_allocation recover"
    for name in set(scjax.__all__) - {*elsewhere.split(), "plot_wave"}:
        if inspect.isfunction(function := getattr(scjax, name)):
            taken = inspect.signature(function).parameters
            assert "noise_var" not in taken or "snr" in taken, name
            assert "iterations" not in taken or "max_iterations" in taken, name
    A, _, y = transmit(CODE)
    assert np.array_equal(scjax.decode(A, y, snr=15.0).posterior, scjax.decode(A, y, 2.0).posterior)
    assert math.isnan(scjax.snr_threshold(CODE.W, 16, 9.0, otherwise=math.nan))
    assert scjax.snr_threshold(CODE.W, 16, 9.0) == math.inf
    assert scjax.threshold(CODE, 1.0, through="erasure:1", otherwise=-1.0) == -1
    for wrong in ({"noise_var": 1.0, "snr": 3.0}, {"noise": 1.0}):
        with pytest.raises(TypeError, match=r"only one of|unexpected keyword"):
            scjax.threshold(CODE, **wrong)


@pytest.mark.slow
@pytest.mark.heavy
def test_a_code_is_solved_for_as_on_the_command_line(run):
    family, sizes = (
        "--base power:8,1.0 -L 256 -M 64 --outer parity:4",
        {"L": 256, "M": 64, "outer": "parity:4"},
    )
    for flags, given in (("--snr 15", {"snr": 15.0}), ("--rate 1.2", {"rate": 1.2})):
        code = scjax.make_code("power:8,1.0", fer=0.01, **sizes, **given)
        (row,) = run(f"predict {family} {flags} --fer 0.01 --json")
        assert (row["n"], row["snr"]) == (code.n, pytest.approx(float(code.power)))
        assert 0.009 < scjax.predict(code, 1.0).fer <= 0.01
    assert scjax.lowest_snr(code, 1e-30, otherwise=math.inf) == math.inf
    with pytest.raises(ValueError, match="give two of"):
        scjax.make_code("flat", 256, 64, snr=15.0)


@pytest.mark.slow
def test_a_whole_code_from_one_search_as_on_the_command_line(run):
    run(
        "search -L 128 -M 16 --snr 15 --rate 1.3 --through rayleigh --steps 3 --measure 9 "
        "--finals 0 --out c.json"
    )
    found = scjax.search_code(
        128, 16, 15.0, rate=1.3, through="rayleigh", steps=3, measure=9, finals=0
    )
    saved = scjax.load_code("c.json")
    assert found.as_dict() | {"name": "c"} == saved.as_dict()
    assert np.array_equal(found.code.W, saved.code.W)
    assert (found.trials, found.code.outer.checks, found.options["retries"]) == (9, 4, 3)


def test_the_experiments_need_no_command_line_and_that_has_no_numerics():
    for path in (ROOT / "experiments").rglob("*.py"):
        assert "scjax.cli" not in path.read_text("utf-8") and "import cli" not in path.read_text(
            "utf-8"
        )
    for path in (ROOT / "scjax/cli").glob("*.py"):
        assert not any(x in path.read_text("utf-8") for x in ("jax.numpy", "jax.random", "bisect"))
