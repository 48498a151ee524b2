"""How sure a decoder is of its whole word, and the threshold at which it declines."""

import itertools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import small_code
from scipy import special, stats

import scjax
from scjax import Status, access
from scjax.cli import main
from scjax.simulation import min_log_odds

RING = access.RingCode.of(1, 12, 40, 6, 2, [[1.0]])


def forney(y, words, noise_var):
    """The likeliest of all words, and its log-odds against the others and a tenth of any noise."""
    fits = stats.norm.logpdf(y[None] - words, scale=noise_var**0.5).sum(axis=1)
    noise = stats.norm.logpdf(y, scale=np.mean(y**2) ** 0.5).sum() + np.log(0.1 * len(words))
    return (best := np.argmax(fits)), fits[best] - special.logsumexp(
        [*np.delete(fits, best), noise]
    )


def test_the_odds_of_a_ring_are_those_of_a_sum_over_all_words():
    A, noise_var = access.design(jax.random.key(0), RING), float(RING.noise_var(2.0))
    messages = np.array(list(itertools.product((0, 1), repeat=12)))
    words, draw = np.asarray(access.encode(A, messages), float), np.random.default_rng(0)
    ys = words[draw.integers(0, 4096, 200)] + noise_var**0.5 * draw.normal(size=(200, 40))
    out = jax.vmap(lambda y: access.decode(A, y, noise_var, min_log_odds=3.0))(ys.astype("f4"))
    best, odds = map(np.array, zip(*(forney(y, words, noise_var) for y in ys), strict=True))
    listed = np.isfinite(found := np.asarray(out.log_odds[:, 0]))
    assert listed.sum() > 150 and (odds[~listed] < 3).all()
    assert (out.messages[:, 0] == messages[best])[listed].all()
    assert np.quantile(abs(found - odds)[listed], 0.95) < 0.3
    assert np.array_equal(out.found[:, 0], found >= 3) and 20 < np.sum(found < 3) < 150
    assert np.array_equal(out.status == Status.CONVERGED, found >= 3)


def test_the_odds_of_a_sparc_follow_that_sum():
    code = scjax.Code([[0.15]], L=3, M=8, n=200)
    A, draw = scjax.hadamard_design(jax.random.key(0), code), np.random.default_rng(0)
    messages = np.array(list(itertools.product(range(8), repeat=3)))
    words = np.asarray(jax.vmap(lambda m: scjax.encode(A, m))(messages), float)
    ys = words[draw.integers(0, 512, 200)] + draw.normal(size=(200, 200))
    out = jax.jit(lambda ys: jax.lax.map(lambda y: scjax.decode(A, y, 1.0, min_log_odds=2.0), ys))(
        ys.astype("f4")
    )
    odds = np.array([forney(y, words, 1.0)[1] for y in ys])
    assert np.median(abs(out.log_odds - odds)) < 0.4 and np.corrcoef(out.log_odds, odds)[0, 1] > 0.9
    assert not (out.status[out.log_odds < 2] == Status.CONVERGED).any()
    assert 20 < np.sum(out.status == Status.DECLINED) < 150


def test_no_word_is_accepted_that_fails_a_check_or_is_noise_or_bad_input():
    code = scjax.make_code("flat", 32, 16, snr=15.0, n=100, outer="parity:2")
    A, key = scjax.hadamard_design(jax.random.key(0), code), jax.random.key(1)
    ys = jax.random.normal(key, (40, 100)) * jnp.geomspace(0.3, 10, 40)[:, None]
    ys = ys.at[0].set(scjax.encode(A, scjax.random_message(key, code))).at[1, 0].set(jnp.nan)
    out = jax.vmap(lambda y: scjax.decode(A, y, 1.0))(ys)
    assert out.log_odds[0] > 10 and out.log_odds[1] == -np.inf and (out.log_odds[1:] < 0).all()
    assert (out.log_odds[out.status == Status.CHECKS_FAILED] == -np.inf).all()


@pytest.mark.parametrize(("factor", "excess", "rate"), [(1, 0, 1e-5), (1, 3, 1e-5), (2.5, 0, 5e-4)])
def test_a_threshold_from_few_frames_keeps_a_rate_even_if_the_odds_are_too_sure(
    factor, excess, rate
):
    """The truth is an integral. Each of 20 draws errs by its own chance, so the median is held."""
    grid, rates = np.linspace(-40, 60, 20001), []
    for seed in range(20):
        odds = (draw := np.random.default_rng(seed)).normal(10, 6, 4000)
        least = min_log_odds(factor * odds + excess, draw.random(4000) < special.expit(-odds), rate)
        wrong = stats.norm.pdf(grid, 10, 6) * special.expit(-grid)
        rates.append(np.trapezoid(wrong * (factor * grid + excess >= least), grid))
    assert rate / 5 < np.median(rates) < rate


class Bit(scjax.Scheme):
    n, bits = 1, 1

    def trial(self, key, noise_var):
        llr = 2 * (1 + noise_var**0.5 * jax.random.normal(key)) / noise_var
        return {"bit_errors": llr < 0, "log_odds": abs(llr)}


def test_a_scheme_of_ones_own_declines_as_the_closed_form_says(tmp_path):
    """Five standard deviations for each count."""
    kept = {"trials": 40_000, "seed": 0, "out": tmp_path / "a.csv"}
    for least in (0.0, 2.0):
        r, edge = scjax.simulate(Bit(), 1.0, min_log_odds=least, **kept), least / 2
        for count, chance in ((r.frame_errors, edge - 1), (r.undetected_errors, -edge - 1)):
            assert abs(count - (mean := 40_000 * stats.norm.cdf(chance))) < 5 * mean**0.5
    chosen = [scjax.simulate(Bit(), x, undetected=1e-3, label="b", **kept) for x in (1.0, 0.5)]
    assert 2e-4 < stats.norm.cdf(-chosen[0].min_log_odds / 2 - 1) < 1.5e-3
    assert len(scjax.plot_error_rates(chosen, y="fer").containers) == 1
    assert scjax.read_results(kept["out"])[-1].counts == chosen[-1].counts
    line = scjax.plot_undetected(scjax.read_results(kept["out"])).containers[0][0]
    assert line.get_xydata()[-1].tolist() == [r.uer, r.fer] and "Undetected" in scjax.results_table(
        [r]
    )


@pytest.mark.parametrize("code", [RING, small_code(100)], ids=["ring", "sparc"])
def test_a_code_file_keeps_its_threshold(code, tmp_path, capsys):
    path, level = tmp_path / "c.json", {"ebn0_db": 1.0 if code is RING else 6.5, "seed": 0}
    plain, strict = (scjax.simulate(code, trials=200, min_log_odds=x, **level) for x in (None, 4.0))
    assert (
        strict.frame_errors > plain.frame_errors
        and strict.undetected_errors < plain.undetected_errors / 3
    )
    scjax.save_code(path, code, measured=strict)
    named = scjax.load_code(path)
    assert (
        named.options["min_log_odds"] == 4 and named.undetected_errors == strict.undetected_errors
    )
    assert scjax.simulate(named, trials=200, min_log_odds=None, **level).counts == plain.counts
    rows = []
    for typed in ([], ["--min-log-odds", "4"], ["--min-log-odds", "0"]):
        assert main(["simulate", "--code", str(path), "--trials", "200", "--json", *typed]) == 0
        rows.append(json.loads(capsys.readouterr().out))
    assert rows[0]["min_log_odds"] == 4
    assert rows[0]["frame_errors"] == rows[1]["frame_errors"] > rows[2]["frame_errors"]
    for other in (scjax.predict, lambda named: scjax.estimate(named, seed=0)):
        with pytest.raises(ValueError, match=r"declines words|needs a SPARC"):
            other(named)


@pytest.mark.parametrize(
    ("code", "options", "words"),
    [
        (RING.with_users(2), {"undetected": 0.01}, "for one user"),
        (RING, {"undetected": 2.0}, "between 0 and 1"),
        (RING, {"min_log_odds": np.nan}, "finite"),
        (scjax.Code([[1.0]], 4, 4, 20, prior="sparse:2"), {"min_log_odds": 1.0}, "declining"),
        (access.ring_code(2, 32, 300, antennas=8), {"min_log_odds": 1.0}, "cannot decline"),
    ],
)
def test_what_cannot_decline_says_so(code, options, words):
    with pytest.raises(ValueError, match=words):
        scjax.simulate(code, 1.0, 1, 0, **options)


@pytest.mark.slow
@pytest.mark.heavy
def test_a_search_by_bits_finds_a_ring_that_declines_and_carries_a_file(tmp_path, capsys):
    path = str(tmp_path / "c.json")
    search = "search --bits 24 -n 72 --ebn0-db 2 --undetected 1e-3 --cost 60000 --finals 1 --json"
    assert main([*search.split(), "--measure", "4000", "--out", path]) == 0
    row, named = json.loads(capsys.readouterr().out), scjax.load_code(path)
    assert row["family"] == "ring" and named.options == {"min_log_odds": row["min_log_odds"]}
    assert named.undetected_errors <= 13 and named.fer < 0.2  # 4 are allowed; a false alarm in 1e-4
    assert scjax.decode_bytes(scjax.encode_bytes(b"control", path), path).data == b"control"
