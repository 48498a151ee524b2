"""A user's scheme gets all that a campaign has."""

import csv
import io
import json
import os
from dataclasses import field, replace

import jax
import jax.numpy as jnp
import numpy as np
import own_scheme
import pandas as pd
import pytest
from own_scheme import Repetition
from reference import small_code
from running import CHILD
from scipy import stats

import scjax
from scjax import access


def simulate(scheme=None, trials=600, seed=0, **options):
    options = {"ebn0_db": 4.0, "progress": False} | options
    found = scjax.simulate(scheme or Repetition(), trials=trials, seed=seed, **options)
    peak = {"peak": round(found.peak)} if "peak" in found.counts else {}  # a sum that was rounded
    return replace(found, seconds=0, counts=found.counts | peak)


def returning(counts, **constants):
    def trial(self, key, noise_var):
        return counts(key) if callable(counts) else counts

    return type("Made", (scjax.Scheme,), {"n": 8, "bits": 4, "trial": trial, **constants})()


def test_the_rates_are_those_of_the_closed_form():
    """Each count is within 4.5 standard deviations: a false alarm of 2e-5 in all."""
    r, ebn0 = simulate(trials=3000), 10**0.4
    ber, flip = stats.norm.sf((2 * ebn0) ** 0.5), stats.norm.sf((2 * ebn0 / 3) ** 0.5)
    chances = {
        "bit_errors": (ber, 100),
        "flips": (flip, 300),
        "frame_errors": (1 - (1 - ber) ** 100, 1),
    }
    for name, (p, parts) in chances.items():
        assert abs(getattr(r, name) - 3000 * parts * p) < 4.5 * stats.binom.std(3000 * parts, p)
    assert r.ber == r.bit_errors / 300_000 and r.ber_interval[0] < r.ber < r.ber_interval[1]
    assert (r.scheme, r.label, r.unit, r.n, r.bits) == ("repetition",) * 2 + ("ebn0_db", 300, 100)
    assert r.ebn0_db == pytest.approx(4, abs=1e-4) and np.isnan(r.ser)


def test_a_complex_scheme_of_another_power_has_its_own_noise():
    r = simulate(returning({"errors": 0}, power=3.0, channel="complex"), 1, ebn0_db=10.0)
    assert (r.snr, r.noise_var) == pytest.approx((5, 0.6))


def test_it_stops_resumes_and_merges(tmp_path, as_accelerator):
    a, b, whole = tmp_path / "a.csv", tmp_path / "b.csv", simulate()
    assert simulate(trials=None, frame_errors=25, out=a).frame_errors == 25
    assert simulate(out=a) == whole == simulate(batch=7, threads=1)
    other = simulate(trials=50, seed=1, out=b)
    (merged,) = scjax.merge_results(a, b, a, out=tmp_path / "all.csv")
    assert (merged.trials, merged.flips) == (650, whole.flips + other.flips)
    table = pd.read_csv(tmp_path / "all.csv")
    assert sum(json.loads(cell)["bit_errors"] for cell in table.counts) == merged.bit_errors
    with as_accelerator():
        assert simulate() == whole


@pytest.mark.slow
def test_two_devices_give_the_same_counts(python):
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    first, *_, last = python(CHILD, "own", env=os.environ | flags).splitlines()
    assert (first, json.loads(last)["counts"]["flips"]) == ("2 devices", simulate().flips)


@pytest.mark.parametrize("body", ["jnp.int32(WRONG)", "jax.pure_callback(wrong, jnp.int32(0))"])
def test_an_edit_is_another_point(body, tmp_path):
    def made(wrong):
        (path := tmp_path / f"{wrong}.py").write_text(
            f"import jax, jax.numpy as jnp, numpy as np, scjax\nWRONG = {wrong}\n"
            "def wrong(): return np.int32(WRONG)\n"
            "class Mine(scjax.Scheme):\n    n, bits = 8, 4\n"
            f"    def trial(self, key, noise_var): return {{'bit_errors': {body}}}\n"
        )
        exec(compile(path.read_text(), str(path), "exec"), names := {"__name__": "mine"})
        return simulate(names["Mine"](), 3, out=tmp_path / "a.csv").bit_errors

    assert [made(wrong) for wrong in (1, 2, 1)] == [3, 6, 3]
    assert len(scjax.read_results(tmp_path / "a.csv")) == 2


def test_a_global_that_changes_is_not_hidden_by_a_compiled_program():
    wrong = [1]
    scheme = returning(lambda _: {"bit_errors": wrong[0]})
    assert simulate(scheme, 2).bit_errors == 2
    wrong[0] = 3
    assert simulate(scheme, 2).bit_errors == 6


def test_only_errors_lose_a_frame_and_a_lost_one_may_have_no_wrong_bit():
    def counts(key):
        header = jax.random.bernoulli(key)
        return {"bit_errors": 2 * ~header, "header_errors": header, "gain": -0.5}

    r = simulate(returning(counts), 200)
    assert (r.frame_errors, r.gain, r.bit_errors_absent) == (200, -100, r.header_errors)
    assert r.ber_interval[0] < r.ber < r.ber_interval[1]
    assert simulate(returning({"errors": 0, "iterations": 7}), 2).frame_errors == 0


def test_a_random_number_of_users_counts_by_its_mean():
    def counts(key):
        return {"user_errors": jnp.minimum(jax.random.poisson(key, 2.5), 12) // 2}

    r = simulate(returning(counts, users=2.5, most_users=12), 400)
    assert (r.pupe, r.rate) == (r.user_errors / 1000, 1.25)
    assert r.pupe_interval[0] < r.pupe < r.pupe_interval[1]
    with pytest.raises(ValueError, match=r"from 0 to 3, got \d; see its most_users"):
        simulate(returning(counts, users=2.5), 4000)


@pytest.mark.parametrize(
    ("counts", "constants", "words"),
    [
        (3, {}, "must return a dictionary"),
        ({"wrong": 1}, {}, "must end in errors, got wrong"),
        ({"bit_errors": np.ones(4)}, {}, "must be one real number"),
        ({"bit_errors": 5}, {}, "whole number from 0 to 4, got 5"),
        ({"bit_errors": 0.5}, {}, "whole number"),
        ({"errors": np.nan}, {}, "whole number"),
        ({"section_errors": 0}, {}, "see its L"),
        ({"errors": 0, "trials": 1}, {}, "cannot be named 'trials'"),
        (lambda _: {"errors": np.random.randint(10**6)}, {}, "from outside JAX"),
        ({"errors": 0}, {"n": None}, "a scheme's n must be an integer"),
        ({"errors": 0}, {"power": -1.0}, "power must be finite and positive"),
        ({"errors": 0}, {"name": "=1+1"}, "must start with a letter"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_stored(counts, constants, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        simulate(returning(counts, **constants), 3, out=(path := tmp_path / "a.csv"))
    assert not path.exists() or not scjax.read_results(path)


def test_what_a_scheme_lacks_is_refused_by_name():
    for code in (Repetition(), scjax.load_code("ring-50"), access.load_code("ring-50")):
        with pytest.raises(ValueError, match="estimate needs a SPARC"):
            scjax.estimate(code, 1.0, 0)
        with pytest.raises(ValueError, match="the scaling law needs a SPARC"):
            scjax.predict(code, 1.0)
    with pytest.raises(ValueError, match="schedule does not apply"):
        simulate(schedule="sweep")
    with pytest.raises(AttributeError, match="the scheme repetition has no L"):
        simulate(trials=1).L  # noqa: B018


def test_fields_are_settings_and_stay_text(tmp_path):
    class Tagged(Repetition):
        tag: str = "a"
        gain: float = 1.0
        shape: object = field(default=jnp.tanh, metadata={"static": True})

    for tag in ("=1+1", 'b;"c'):
        simulate(Tagged(tag=tag, gain=0.5), 2, out=tmp_path / "a.csv")
    results = scjax.read_results(tmp_path / "a.csv")
    assert results[1].settings == {"tag": 'b;"c', "gain": 0.5, "shape": "tanh"}
    rows = list(csv.DictReader(io.StringIO(scjax.results_table(results, "csv"))))
    assert [row["tag"] for row in rows] == ["'=1+1", 'b;"c']
    assert float(rows[0]["ber_low"]) == results[0].ber_interval[0]
    odd = (
        jax.random.key(0),
        jax.random.key(1),
        np.array([1, 1j]),
        np.array([1, -1j]),
        np.complex64(1j),
    )
    assert len({simulate(Tagged(gain=x), 1, out=tmp_path / "b.csv").gain for x in odd}) == 5
    with pytest.raises(ValueError, match="holds a NamedCode, which JAX cannot trace"):
        simulate(Tagged(gain=scjax.load_code("short-128")))


def test_a_rival_stands_beside_a_sparc(run):
    row, _ = run(
        f"simulate --include {own_scheme.__file__} --scheme repetition:300,100 --ebn0-db 4 5 "
        "--trials 600 --out a.csv --json"
    )
    assert row["bit_errors"] == simulate().bit_errors
    for level in (4.0, 5.0):
        scjax.simulate(small_code(100), ebn0_db=level, trials=9, seed=0, out="a.csv", label="ours")
    ax = scjax.plot_error_rates(scjax.read_results("a.csv"))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$E_b/N_0$ (dB)", "Bit error rate")
    assert [text.get_text() for text in ax.get_legend().texts][:2] == ["repetition", "ours"]
    run("plot a.csv --y ser --out a.png", 2)
    assert "'repetition' counts no ser" in run.errors
    assert "BER" in run("merge a.csv --out b.csv") and len(run("table a.csv").splitlines()) == 6


def test_a_scheme_that_decodes_is_one_task_with_any_kernel(monkeypatch):
    class Ours(scjax.Scheme):
        code: scjax.Code
        n, bits, power = 100, 128, 15.0

        def trial(self, key, noise_var):
            A, message = scjax.hadamard_design(key, self.code), scjax.random_message(key, self.code)
            y = scjax.awgn(jax.random.fold_in(key, 1), scjax.encode(A, message), noise_var)
            return {"errors": (scjax.decode(A, y, noise_var).message != message).sum()}

    first = scjax.simulation.Task.checked(Ours(small_code(100)), 1.0, 0).setting
    monkeypatch.setenv("SCJAX_KERNEL", "jax")
    assert scjax.simulation.Task.checked(Ours(small_code(100)), 1.0, 0).setting == first


def test_one_load_code_reads_every_kind(run):
    access.save_code(
        "mine.json", ring := access.ring_code(4, 24, 700, window=10, step=3), ebn0_db=1.5
    )
    assert scjax.load_code("ring-200").code.users == 200 and "ring-200" in scjax.code_names(None)
    own = scjax.simulate(scjax.load_code("mine.json"), trials=3, seed=0, progress=False)
    (typed,) = run("simulate --code mine.json --trials 3 --json")
    assert own.task == typed["task"] == simulate(ring, 3, ebn0_db=1.5).task
    assert (own.label, own.window, own.users) == ("mine", 10, 4)
