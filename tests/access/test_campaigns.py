"""Ring codes in campaigns, files and searches."""

import json
from dataclasses import replace

import jax
import numpy as np
import pytest

import scjax
from scjax import access
from scjax.access import frames
from scjax.schemes import frame_keys, trial_key

UNMIXED = {
    **dict.fromkeys(("ring-50", "ring-100", "ring-150"), ("b5dcb8be", 0.4056)),
    "ring-200": ("ec20d00e", -0.4072),
    "ring-250": ("a35d2039", -0.3831),
    "ring-300": ("f266b26f", -0.3416),
    "alone-128": ("11b92d80", 0.0701),
    "alone-256": ("230372a6", 0.6875),
}
MIXED = {
    **dict.fromkeys(("ring-50", "ring-100", "ring-150"), ("8ae3f692", 0.5374)),
    "ring-200": ("18b6ee44", 1.3722),
    "ring-250": ("77326963", 1.4258),
    "ring-300": ("6bc92b7b", -0.6429),
    "alone-128": ("5fb47b13", 0.7506),
    "alone-256": ("017eb1b0", 0.0641),
}
FINGERPRINTS = {False: UNMIXED, True: MIXED}


def small():
    return access.ring_code(6, 24, 700, window=10, step=3, W=[[0.8, 1.2]])


def simulate(trials, seed=0, **options):
    found = scjax.simulate(small(), small().noise_var(1.5), trials, seed, progress=False, **options)
    return replace(found, seconds=0)


@pytest.mark.slow
def test_a_campaign_counts_what_decoding_by_hand_does():
    code, missed, invented, energy = small(), [], 0, 0
    noise_var = code.noise_var(1.5)
    draw = jax.jit(frames.draw, static_argnums=3)
    for i in range(12):
        design_key, *others = frame_keys(trial_key(0, i), None)
        A = access.design(design_key, code)
        messages, y, _ = draw(A, *others, 6, noise_var)
        out = jax.device_get(access.decode(A, y, noise_var, 6))
        own, listed = messages.tolist(), out.messages[out.found].tolist()
        missed.append(sum(message not in listed for message in own))
        invented += sum(message not in own for message in listed)
        energy += np.mean(np.take((0.8, 1.2), A.mixed(messages)[:, 0]))
    r = simulate(12)
    assert sum(missed) > invented > 0
    assert (r.user_errors, r.user_errors_squared) == (sum(missed), np.dot(missed, missed))
    assert (r.pupe, r.false_alarms) == (sum(missed) / 72, invented)
    assert r.mean_energy == pytest.approx(energy / 12, abs=1e-3)
    assert scjax.plots.position(r, "ebn0") == pytest.approx(1.5, abs=1e-4)
    assert np.isnan(r.ber) and "pupe=" in repr(r)


def test_the_command_resumes_merges_and_plots(run, tmp_path):
    access.save_code("mine.json", small(), ebn0_db=1.5)
    run("simulate --code mine.json --trials 5 --out a.csv")
    (row,) = run("simulate --code mine.json --trials 12 --out a.csv --json")
    whole = simulate(12)
    assert (row["pupe"], row["false_alarms"]) == (whole.pupe, whole.false_alarms)
    assert row["pupe_interval"] == list(whole.pupe_interval)
    assert "PUPE" in run(
        "simulate --code mine.json --ebn0-db 1.5 3 --seed 1 --trials 4 --out b.csv"
    )
    assert [r["trials"] for r in run("merge a.csv b.csv a.csv --out all.csv --json")] == [16, 4]
    ax = scjax.plot_error_rates(scjax.read_results("all.csv"))
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("Per-user error", "$E_b/N_0$ (dB)")
    assert ax.get_legend().texts[0].get_text() == "mine"
    run("plot all.csv --out all.png")
    assert (tmp_path / "all.png").stat().st_size
    run("plot all.csv --y fer --normal-approximation --out all.png", 2)
    assert "many users" in run.errors


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("simulate --users 9 -n 999 --ebn0-db 1 --trials 1", "needs --users, --bits and -n"),
        ("simulate --code ring-50 --through rayleigh --trials 1", "--through does not apply"),
        ("simulate --code ring-50 --outer parity:2 --trials 1", "--outer does not apply"),
        (
            "simulate --code ring-50 --ebn0-db 1 --design gaussian --trials 1",
            "design does not apply",
        ),
        ("simulate --code snr15 --users 9 --trials 1", "must be a ring code"),
        ("estimate --code ring-50", "estimate needs a SPARC"),
        ("predict --code ring-50", "predict needs a SPARC"),
        ("encode a --code ring-50 --out b.npy", "sending bytes needs a SPARC"),
    ],
)
def test_what_does_not_apply_is_refused(run, options, words):
    run(options, 2)
    assert words in run.errors


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": "x"}, "not a code file"),
        ({"W": "a"}, "c.json"),
        ({"step": None}, "step must be"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, words):
    access.save_code(path := tmp_path / "c.json", small())
    assert np.array_equal(access.load_code(path).sparc.W, small().sparc.W)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=words):
        access.load_code(path)


def test_the_catalogue_lists_its_ring_codes(run):
    rows = run("codes --unsourced --json")
    assert [row["users"] for row in rows] == [50, 100, 150, 200, 250, 300, 1, 1]
    for row in rows:
        assert row["frames"] >= 100 and row["frames"] * row["users"] >= 5000
        code = access.ring_code(row["users"], row["bits"], row["n"])
        assert code.window == row["window"] and np.allclose(code.W, row["W"])


@pytest.mark.slow
@pytest.mark.parametrize("mixed", FINGERPRINTS)
def test_a_code_and_a_key_mean_one_codebook_for_ever(mixed):
    found = {}
    for name in access.code_names():
        A = access.design(jax.random.key(0), replace(access.load_code(name), mixed=mixed))
        x = np.asarray(access.encode(A, np.arange(A.ring.bits) ** 2 % 7 % 2), float)
        found[name] = (
            A.fingerprint,
            round(float(x @ np.cos(np.arange(len(x), dtype=float) ** 2)), 4),
        )
    assert found == FINGERPRINTS[mixed]


@pytest.mark.slow
@pytest.mark.heavy
def test_a_code_of_the_catalogue_works_without_the_number_of_users(run):
    """At 0.5 dB it loses under 0.02, so 18 of 300 users would be a false alarm of about 1e-4."""
    (row,) = run(
        "simulate --users 50 --bits 100 -n 30000 --ebn0-db 0.5 --unknown-users --trials 6 --json"
    )
    assert row["pupe"] < 0.06 and row["false_alarm_rate"] < 0.06
    assert (row["unknown_users"], row["mean_energy"]) == (1, pytest.approx(1, abs=1e-5))


@pytest.mark.slow
@pytest.mark.heavy
def test_the_search_finds_unequal_powers_that_decoding_confirms():
    """Equal powers lose most users of every frame here, so the false-alarm rate is negligible."""
    sizes = {"users": 80, "bits": 49, "n": 3500, "window": 12}
    flat = access.ring_code(**sizes, W=np.ones((1, 2)))
    curves = access.measure_curves(flat, 1, users=120, progress=False)
    objective = access.ebn0_objective(flat, curves, error=0.2)
    found = scjax.search(
        jax.random.key(0), [[0.9, 1.1]], objective, steps=40, restarts=1, progress=False
    )
    assert found.score < found.start_score - 0.2
    assert access.predicted_pupe(flat, curves, found.score, found.W) == pytest.approx(
        0.2, abs=0.005
    )
    noise_var = flat.noise_var(found.score + 0.5)
    codes = flat, access.ring_code(**sizes, W=found.W)
    equal, unequal = (scjax.simulate(code, noise_var, 8, 3, progress=False).pupe for code in codes)
    assert unequal < 0.3 < equal
