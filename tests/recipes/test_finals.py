"""A search is judged by the decoder, against plain codes that are tuned."""

import itertools
import math

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import small_code
from scipy import stats

import scjax
from scjax.recipes import finals, searching, sizing
from scjax.recipes.plain import tuned

pytestmark = pytest.mark.filterwarnings("ignore:the scaling law")
OPTIONS = {"max_iterations": 200}
STARVED = np.asarray(small_code().W) * [1.3, 1.3, 1.3, 0.1]  # its last block is hardly heard


def entrant(name, lost, trials=100, predicted=0.0):
    wrong = np.isin(np.arange(trials), lost).astype(int)
    return finals.Entrant(name, small_code(), OPTIONS, predicted, wrong)


def test_only_the_frames_that_one_code_alone_lost_count():
    good, bad, near = entrant("a", range(30)), entrant("b", range(1, 45)), entrant("c", range(33))
    chance = stats.binomtest(1, 16, alternative="less").pvalue
    assert good.against(bad) == (1, 15, pytest.approx(chance))
    assert finals.verdict([good, bad]) == "a won: it lost 30 of 100 frames where b lost 44"
    assert finals.verdict([good, bad, near]).startswith("the trials could not tell a from c: ")


def test_the_decoder_overrules_the_law_on_the_trials_of_simulate():
    code = small_code(100)
    liked = finals.Entrant("liked", code.with_values(STARVED), OPTIONS, -9.0)
    plain = finals.Entrant("plain", code, OPTIONS, 0.0)
    assert finals.race([liked, plain], 5, 0, None, False) == [liked, plain]
    assert finals.race([liked, plain], 5, 1.0, None, False) == [plain, liked]
    assert liked.trials < 30 < plain.trials
    assert plain.frame_errors == scjax.simulate(code, 1.0, plain.trials, 5).frame_errors >= 20


def test_finals_that_cannot_tell_end_with_their_budget():
    twins = [finals.Entrant(name, small_code(100), OPTIONS, 0.0) for name in "ab"]
    finals.race(twins, 0, 0.2, None, False)
    assert sum(x.seconds * x.trials for x in twins) == pytest.approx(0.2, rel=0.2)


def test_tuning_finds_the_bottom_of_a_bowl():
    def bowl(bottom):
        return lambda base: math.dist(map(float, base.split(":")[1].split(",")), bottom)

    assert tuned("band:auto", 960, bowl((3, 48))) == "band:3,48"
    assert tuned("power:auto", 960, bowl((32, 0.93))) == "power:32,0.93"


@pytest.mark.slow
def test_an_automatic_allocation_is_the_laws_best(run):
    code = "-L 256 -M 64 --snr 15 --rate 1.45 --json"
    (best,) = run(f"predict --base power:auto {code}")
    ratio = float(run.errors.partition("power:auto is power:32,")[2].split()[0])
    fers = [
        run(f"predict --base power:32,{ratio + x:.2f} {code}")[0]["fer"] for x in (-0.1, 0, 0.1)
    ]
    assert best["fer"] == fers[1] == min(fers)


@pytest.mark.slow
def test_a_search_whose_descent_goes_astray_hands_over_a_plain_code(run, monkeypatch):
    astray = scjax.SearchResult(jax.numpy.asarray(STARVED), -9.0, *[0.0] * 4)
    monkeypatch.setattr(searching, "search", lambda *_, **__: astray)
    command = "search --base band:2,4 -L 32 -M 16 --snr 15 -n 100 --finals 2 --out c.json --json"
    (found,) = run(command)
    names = [finalist["name"] for finalist in found["finals"]]
    assert found["winner"] == names[0] != "the searched matrix"
    assert {"flat", "the searched matrix"} < {*names}
    assert {name.partition(":")[0] for name in names} > {"band", "power"}
    again = scjax.simulate(scjax.load_code("c.json"), trials=found["trials"], seed=0)
    assert again.frame_errors == found["frame_errors"] < found["trials"] / 4
    assert (found["n"], found["bits"], found["outer"]) == (100, 128, "none")


@pytest.mark.slow
def test_a_search_for_a_fer_within_a_peak_power(run, monkeypatch):
    """A new count of 40 errors gives the FER to 16%, so a factor of 3 leaves chance no part."""
    monkeypatch.setattr(searching.Family, "choose", lambda *_, **__: "power:4,1.00")
    command = "search --base band:2,4 --dense -L 32 -M 16 --snr 15 --steps 40 --restarts 1"
    (found,) = run(f"{command} --fer 0.1 --peak-power 1.1 --finals 1 --out c.json --json")
    named = scjax.load_code("c.json")
    assert named.code.W.mean(axis=1).max() <= 1.1 * 15.001 and named.code.n == found["n"]
    assert 1 / 3 < scjax.simulate(named, trials=4000, seed=9, frame_errors=40).fer / 0.1 < 3


def test_a_limit_on_the_peak_scales_only_the_rows_above_it():
    W = np.array([[8.0, 8], [1, 3], [1, 1], [2, 0]])
    flat = scjax.Objective(lambda W, *_: W.sum(), lambda W: 0 * W.sum())
    found = scjax.search(jax.random.key(0), W, flat, steps=1, restarts=1, peak_power=2.0).W
    assert_allclose(found, 1.5 * np.array([[4, 4], [1, 3], [1, 1], [2, 0]]), rtol=1e-5)
    with pytest.raises(ValueError, match="peak_power must be at least 1"):
        scjax.search(jax.random.key(0), W, flat, peak_power=0.9)


@pytest.mark.parametrize("channel", ["real", "complex"])
def test_every_candidate_carries_the_bits_within_the_cost(channel):
    for bits, share in itertools.product((1, 17, 64, 100, 256, 1999, 9216, 10**5), (1, 8)):
        cost = sizing.default_cost(bits) // share
        for L, M, K, outer, _ in sizing.candidates(bits, 2 * bits, cost, 1, channel):
            carried = (L - int(outer.partition(":")[2])) * math.log2(K * M)
            assert bits <= carried < bits + math.log2(K * M) and cost >= L * K * M
    with pytest.raises(ValueError, match="a cost of only 9"):
        sizing.candidates(64, 128, 9, 1, channel)


@pytest.mark.slow
def test_a_search_for_so_many_bits_chooses_the_sizes(run):
    (found,) = run(
        "search --bits 20 -n 64 --ebn0-db 4 --cost 100 --steps 2 --finals 0 --out c.json --json"
    )
    code = scjax.load_code("c.json").code
    assert (code.bits, code.n, code.L * code.K * code.M) == (20, 64, found["cost"]) == (20, 64, 96)
    assert_allclose(code.power, 2 * 20 / 64 * 10**0.4, rtol=1e-4)
    run("search --bits 20 -n 64 -M 16 --snr 1 --out c.json", status=2)
    assert "--bits chooses L, M" in run.errors
