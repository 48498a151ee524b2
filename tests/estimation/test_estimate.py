import math
import signal
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, stats

import scjax
from scjax.channels import AWGN
from scjax.codec import Inputs, rival_odds
from scjax.codes import Options
from scjax.estimation import frames, levels
from scjax.estimation.scores import Judge, Verdicts
from scjax.results import Counts, Record, Run, estimates
from scjax.simulation import Task

LIGHT = scjax.Code(scjax.flat_matrix(0.25), 2, 4, 256)
COMMAND = "--base flat -L 2 -M 4 -n 256 --snr 0.25 --seed 1 --quiet"
pytestmark = pytest.mark.filterwarnings("ignore:.*(wider than|no failure|chains)")


def estimate(noise_var=1.0, seed=1, **options):
    return replace(scjax.estimate(LIGHT, noise_var, seed, progress=False, **options), seconds=0)


def task(code=LIGHT, through="awgn", seed=0):
    return Task.checked(code, 1.0, seed, through=through)


@pytest.mark.slow
@pytest.mark.heavy
def test_sections_that_fail_alone_have_their_closed_form():
    """Near 1e-7. A factor of 3 is four standard errors of the estimate: false alarms 1e-3."""
    n, mu = 8192, 7.8
    code = scjax.Code(scjax.flat_matrix(2 / n), 2, 4, n)
    orthogonal = linalg.hadamard(8).repeat(n // 8, axis=0) / math.sqrt(n)

    def density(z):
        return stats.norm.pdf(z) * -math.expm1(3 * stats.norm.logcdf(mu + z))

    truth = 2 * integrate.quad(density, -12, 6, points=[-mu / 2], epsabs=0)[0]
    found = scjax.estimate(code, mu**-2, 0, design=orthogonal)
    assert found.method == "subset simulation"
    assert truth / 3 < found.fer < truth * 3
    assert (found.slips, found.undetected_share) == (found.fer, pytest.approx(1))
    assert math.isnan(found.stalls)


class Sum:
    """A judge whose failures have a binomial chance: the score counts the seeds' top bits."""

    unseen = 0.0

    def __init__(self, seed, gives_up=True):
        self.task, self.gives_up, self.spent = task(seed=seed), gives_up, 0

    def __call__(self, some, kind, ceiling):
        ones = (some.seeds >> 31).sum(axis=1)
        failed = ones >= 164
        spent = np.where(failed, 1e3, 1.2 ** (ones - 150.0 + some.seeds[:, 0] / 2**33))
        unknown = (spent > ceiling) & self.gives_up
        failed &= ~unknown
        self.spent += np.where(unknown, ceiling, spent).sum()
        score = np.where(failed, np.inf, np.where(unknown, ceiling, spent))
        return Verdicts(score, failed, failed & False, failed & (some.symbols[:, 0] == 0), unknown)


def test_runs_are_unbiased_and_their_intervals_cover():
    """The bounds are four standard errors wide, and 14 of 20: false alarms below 1e-3."""
    truth = stats.binom.sf(163, 256, 0.5)
    runs = [levels.run(Sum(0), "stalls", i, 0, lambda: False)[0] for i in range(120)]
    assert_allclose(np.mean([run.stalls for run in runs]), truth, rtol=0.3)
    assert_allclose(np.mean([run.undetected for run in runs]), truth / 4, rtol=0.45)
    ends = [estimates.interval(estimates.Part.of(runs[i::20], "stalls")) for i in range(20)]
    assert sum(low <= truth <= high for low, high in ends) >= 14
    assert not any(run.trouble for run in runs[:5])


def test_giving_frames_up_saves_work():
    judges = Sum(0), Sum(0, gives_up=False)
    for judge in judges:
        for number in range(6):
            levels.run(judge, "stalls", number, 0, lambda: False)
    assert judges[0].spent < judges[1].spent


@pytest.mark.slow
def test_the_decoder_gives_up_at_the_ceiling_and_is_otherwise_the_same():
    code = scjax.Code(scjax.flat_matrix(15.0), 32, 16, 88, outer=scjax.parity_code(32, 16, 2))
    own = Task.checked(code, 1.0, 0, retries=2, max_iterations=40)
    (judge := Judge(own, jax.devices()[0], 50)).prepare()
    some = frames.Frames.draw(np.random.default_rng(0), own, 100)
    whole, cut = (judge(some, "stalls", ceiling) for ceiling in (np.inf, 12))
    assert_array_equal(cut.open, whole.score > 12)
    assert 10 < cut.open.sum() < 90
    assert_array_equal(cut.score, np.minimum(whole.score, 12))
    assert_array_equal(cut.floor, whole.floor & ~cut.open)


@pytest.mark.parametrize("fer", [5e-4, 1e-3, 2e-3])
def test_the_decision_to_count_does_not_bias_the_count(fer):
    """Stopping at ten errors adds a tenth. The mean of 150 has a deviation of 0.03: alarms 1e-5."""
    rng, found = np.random.default_rng(0), []
    setting = SimpleNamespace(task="t")
    while len(found) < 150:
        records = []
        while len(records) < 4 or estimates.are_common(records):
            for _ in range(4):
                run = Run("plain", 250, rng.binomial(250, fer) / 250, 0, 0, 0, "")
                records.append(Record("", setting, 0, len(records), Counts(trials=1), run=run))
            frames_, lost = estimates.counted(estimates._evidence(records))
            if lost[0] >= 10:
                found.append(lost[0] / frames_)
                break
    assert 0.95 < np.mean(found) / fer < 1.23


def test_a_score_that_leads_nowhere_gives_a_bound_and_a_warning_sign():
    class Flat(Sum):
        def __call__(self, some, kind, ceiling):
            return Verdicts(*np.zeros((1, len(some.trial))), *np.zeros((4, len(some.trial)), bool))

    run, frame = levels.run(Flat(0), "stalls", 0, 0, lambda: False)
    assert (run, frame) == (Run("stalls", 250, 0, 0, 0, 0.2, "stuck"), None)


def test_chains_that_cannot_move_are_reported():
    class Fussy(Sum):
        calls = 0

        def __call__(self, some, kind, ceiling):
            self.calls += 1
            found = super().__call__(some, kind, ceiling)
            return found._replace(score=found.score * (self.calls == 1))

    assert levels.run(Fussy(0), "stalls", 0, 1e-9, lambda: False)[0].trouble == "stuck"


def test_no_failure_is_a_bound_and_never_a_zero():
    with pytest.warns(UserWarning, match="no failure was reached"):
        found = scjax.estimate(LIGHT, 0.01, 0, through="awgn", progress=False)
    assert math.isnan(found.fer)
    assert found.fer_interval[0] == 0 < found.fer_interval[1] < 0.01


class Storm(AWGN):
    """With this chance the whole word is noisy."""

    chance: float

    def draw(self, key, x, noise_var):
        storm_key, noise_key = jax.random.split(key)
        loud = jax.random.uniform(storm_key) < self.chance
        return super().draw(noise_key, x, jnp.where(loud, 1e4, 1) * noise_var)


@pytest.mark.filterwarnings("ignore:the log_likelihood")
@pytest.mark.parametrize(("noise_var", "through"), [(5.0, "awgn"), (1.0, Storm(0.1))])
def test_common_errors_are_counted_in_the_trials_of_simulate(noise_var, through):
    found = estimate(noise_var, precision=1.5, through=through)
    plain = scjax.simulate(LIGHT, noise_var, found.decodes, 1, through=through)
    assert (found.method, found.decodes) == ("counted", 250 * found.runs)
    assert (found.fer, found.fer_interval) == (plain.fer, plain.fer_interval)


@pytest.mark.slow
def test_a_failure_is_replayed_at_the_power_of_its_code(tmp_path):
    A = scjax.gaussian_design(jax.random.key(0), LIGHT.with_values([[9.0]]))
    estimate(5.0, design=A, failures=tmp_path)
    for design in (A, A.dense() / 6):
        again, message, y, noise_var, _, options = scjax.load_failure(
            min(tmp_path.iterdir()), design
        )
        assert_allclose(again.dense(), A.dense() / 6, atol=1e-6)
        assert (scjax.decode(again, y, noise_var, **options).message != message).any()


def test_runs_resume_extend_and_merge_and_are_never_counts(tmp_path):
    a, b, both = (tmp_path / name for name in ("a.csv", "b.csv", "both.csv"))
    counted = scjax.simulate(LIGHT, 1.0, 100, 1, out=a, label="light")
    first, text = estimate(out=a, label="light"), a.read_bytes()
    assert repr(estimate(out=a, label="light")) == repr(first)
    assert a.read_bytes() == text
    finer = estimate(out=a, precision=2.5, label="light")
    assert finer.runs > first.runs
    assert a.read_bytes().startswith(text)
    other = estimate(seed=2, out=b, label="light")
    assert scjax.merge_results(a, b, a, out=both) == [counted]
    (pooled,) = scjax.read_estimates(both)
    assert (pooled.runs, pooled.decodes) == (finer.runs + other.runs, finer.decodes + other.decodes)
    assert scjax.simulate(LIGHT, 1.0, 100, 1, out=both, label="light") == counted
    ax = scjax.plot_error_rates([counted, pooled], x="snr", y="fer")
    stars = [line.get_ydata() for line in ax.lines if line.get_marker() == "*"]
    assert [list(star) for star in stars if len(star)] == [[pooled.fer]]
    b.write_text(b.read_text().replace('""slips"",', '""stalls"",', 1))
    with pytest.raises(ValueError, match="does not match its check"):
        scjax.read_estimates(b)


@pytest.mark.slow
@pytest.mark.parametrize("through", ["awgn", "rayleigh:4"])
def test_a_saved_failure_fails_again(tmp_path, through):
    estimate(failures=tmp_path, through=through, precision=20, polish=False)  # as a trajectory is
    paths = sorted(tmp_path.iterdir())
    assert paths
    for A, message, y, noise_var, spelling, options in map(scjax.load_failure, paths):
        assert (scjax.decode(A, y, noise_var, through=spelling, **options).message != message).any()
    path = scjax.decode_trajectory(A, y, noise_var, through=spelling, iterations=20)
    assert scjax.nmse(A.code, path.beta, message)[-1].max() > 0.1
    paths[0].write_bytes(paths[0].read_bytes()[:-40])
    with pytest.raises(ValueError, match="not a frame that estimate saved"):
        scjax.load_failure(paths[0])


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["real", "complex"])
@pytest.mark.parametrize("through", ["rayleigh:4", "erasure:0.3", "adc:2", "bsc:0.1"])
def test_a_frames_channel_is_the_models(through, channel):
    """Two-sample tests at 1e-5 each: false alarms below 1e-3."""
    own = task(scjax.Code(scjax.flat_matrix(4.0), 8, 4, 8000, channel=channel), through)
    rng = np.random.default_rng(0)
    frame = frames.Frames(*(x[0] for x in frames.Frames.draw(rng, own, 1).moved(rng, own, 0.5)))
    realise = jax.jit(frames.realise, static_argnums=2)
    _, _, x, ours = realise(own, frame, frames.block_of(own))
    theirs = scjax.transmit(jax.random.key(0), x, 1.0, through=through, power=4.0)
    for a, b in zip(*map(jax.tree.leaves, (ours, theirs)), strict=True):
        assert stats.ks_2samp(*((x * y).real[::4] for y in (a, b))).pvalue > 1e-5
    if through == "rayleigh:4":
        assert_array_equal(np.flatnonzero(np.diff(ours[1])), np.arange(3, 7999, 4))


@pytest.mark.filterwarnings("ignore:the log_likelihood")
def test_a_channel_that_cannot_be_moved_is_refused():
    def own(change):
        class Own(AWGN):
            def draw(self, key, x, noise_var):
                return change(x, jnp.sqrt(noise_var) * jax.random.normal(key, x.shape))

        return Own()

    frames.check_movable(task(through=own(jnp.add)))
    for through, cause in (
        (own(lambda x, w: x + w + jnp.roll(w, 1)), "neighbouring samples are not independent"),
        (own(lambda x, w: x + w + 2 * jnp.roll(x, 5)), "on its place, or on the others"),
        (own(lambda x, w: x + w * (1 + (jnp.arange(len(x)) % 3 == 2))), "cannot be moved"),
        (Storm(1e-6), "samples share a random number"),
        ("rayleigh:64", "fewer than 16 independent blocks"),
    ):
        with pytest.raises(ValueError, match=cause):
            frames.check_movable(task(through=through))


def test_the_genies_odds_are_those_of_a_dense_matrix():
    code = scjax.Code(scjax.band_matrix(2, 4, 4.0), 8, 4, 50)
    A, message = scjax.hadamard_design(jax.random.key(0), code), jnp.arange(8) % 4
    x, w = scjax.encode(A, message), np.random.default_rng(0).standard_normal(50)
    logits = (np.asarray(A.dense()).T @ w).reshape(8, 4) / 0.5
    expected = logits - logits[range(8), message][:, None] - 50 * 4.0 / 8 / 0.5
    expected[range(8), message] = -np.inf
    odds = rival_odds(Inputs(A, x + w, jnp.float32(0.5)).problem(Options()), message, x)
    assert_allclose(odds, expected, atol=1e-3)


def test_the_command_reports_plots_and_stores_an_estimate_in_a_code_file(run):
    (row,) = run(f"estimate {COMMAND} --out a.csv --json")
    assert (
        row["fer_interval"][0] < row["fer"] < row["fer_interval"][1] <= 4 * row["fer_interval"][0]
    )
    assert (row["stalls"], row["decodes"]) == (None, scjax.read_estimates("a.csv")[0].decodes)
    assert "subset simulation" in run("merge a.csv --out b.csv")
    run("plot b.csv --out b.png")
    run("plot b.csv --y ser --out b.png", status=2)
    run(f"estimate {COMMAND} --precision 1", status=2)
    assert "above 1" in run.errors
    named = scjax.save_code("c.json", LIGHT, estimated=scjax.read_estimates("a.csv")[0])
    assert (named.trials, named.estimated["decodes"]) == (0, row["decodes"])
    assert scjax.save_code("d.json", named, snr=3).estimated is None
    Path("c.json").write_text(Path("c.json").read_text().replace('"decodes": ', '"decodes": 1'))
    with pytest.raises(ValueError, match="'estimated' does not match"):
        scjax.load_code("c.json")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_sigterm_keeps_the_finished_runs(tmp_path, wait_for_records):
    command = f"-m scjax estimate {COMMAND} --precision 1.001 --out {tmp_path / 'a.csv'}"
    with subprocess.Popen([sys.executable, *command.split()], stderr=subprocess.PIPE) as child:
        wait_for_records(tmp_path / "a.csv", 10, child)
        child.send_signal(signal.SIGTERM)
        assert child.wait(60) == 128 + signal.SIGTERM
    assert scjax.read_estimates(tmp_path / "a.csv")[0].runs >= 6


@pytest.mark.slow
def test_an_accelerator_makes_the_same_plain_runs(as_accelerator, monkeypatch):
    monkeypatch.setattr("scjax.estimation.campaign._RUNS_AT_ONCE", 2)
    ours = estimate(5.0, precision=2, skip=False, threads=2)
    with as_accelerator():
        theirs = estimate(5.0, precision=2, skip=False, threads=1)  # one device
    assert theirs.decodes == ours.decodes
    assert_allclose(theirs.fer, ours.fer, rtol=0.03)


def test_counting_bounds_what_no_score_leads_to():
    """Runs that say 1e-9 and allow for locks; then plain frames, without and with lost ones."""

    def summary(frames, lost):
        runs = [Run("stalls", 999, 0.0, 0.0, 0.0, 1e-12, "")]
        runs += [Run("slips", 999, 0.0, x * 1e-9, 0.0, 1e-3, "") for x in (0.9, 1, 1.1) * 2]
        runs += [Run("plain", frames, 0.0, lost / frames, 0.0, 0.0, "")]
        setting = SimpleNamespace(task="t")
        return estimates.summary(
            [Record("", setting, 0, 9 + i, Counts(1), run=r) for i, r in enumerate(runs)]
        )

    blind, seen = summary(10**5, 0), summary(10**5, 3)
    assert blind["fer_interval"][1] == pytest.approx(3.7e-5, rel=0.01)
    assert (seen["method"], seen["fer"]) == ("counted", 3e-5)


@pytest.mark.slow
@pytest.mark.heavy
def test_a_code_whose_sections_lock_is_not_called_safe():
    """AMP alone lost 49 of 1,500,000 frames of it, and the scores lead to 3e-9."""
    code = scjax.make_code("band:2,3", L=48, M=32, n=330, snr=15.0)
    with warnings.catch_warnings(action="ignore"):
        found = scjax.estimate(code, 1.0, 0, schedule="sweep", polish=False, progress=False)
    assert found.fer_interval[0] < 49 / 1_500_000 < found.fer_interval[1] < 1e-3
