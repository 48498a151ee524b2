"""A user's own code is known by the program that it traces to, and is checked before use."""

import random
import shutil
from dataclasses import field, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from own_design import Signs, signs
from running import ROOT, simulate, stored

import scjax
from scjax.channels import AWGN, BSC, Clip
from scjax.results import ResultFile

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NOISE = {"factor": 1.0}
EDITED = """
import jax.numpy as jnp, scjax
class Limited(scjax.channels.AWGN):
    def draw(self, key, x, noise_var):
        return jnp.clip(super().draw(key, x, noise_var), -{0}, {0})
"""


class Scaled(scjax.ChannelModel):
    """The Gaussian channel with a multiple of the noise, which `factor` gives."""

    def factor(self):
        return NOISE["factor"]

    def draw(self, key, x, noise_var):
        return x + jnp.sqrt(self.factor() * noise_var) * jax.random.normal(key, x.shape, x.dtype)

    def log_likelihood(self, y, p, V, noise_var):
        return scjax.channels.log_density(y - p, V + self.factor() * noise_var)


def counts(result):
    return result.trials, result.frame_errors, result.section_errors


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the log_likelihood")
def test_an_edit_far_out_is_another_task(run, tmp_path):
    command = "simulate --base flat -L 128 -M 32 --rate 1.2 --snr 15 --include own.py --json"
    found = []
    for level, trials, out in ((20, 20, "s"), (5.0, 20, "s"), (5.0, 30, "s"), (5.0, 30, "fresh")):
        (tmp_path / "own.py").write_text(EDITED.format(level))
        found += run(f"{command} --through limited --trials {trials} --out {out}.csv")
    assert found[0]["frame_errors"] < 3 < 12 < found[1]["frame_errors"]
    assert found[2]["section_errors"] == found[3]["section_errors"]
    assert [r.trials for r in scjax.read_results("s.csv")] == [20, 30]


@pytest.mark.slow
def test_a_changed_global_is_compiled_anew(monkeypatch):
    for factor in (1.0, 20.0):
        monkeypatch.setitem(NOISE, "factor", factor)
        found = scjax.capacity(15.0, through=Scaled())
        assert found == pytest.approx(np.log2(1 + 15 / factor) / 2, rel=5e-3)
        y = scjax.transmit(jax.random.key(0), np.zeros(9), 1.0, through=Scaled())
        assert np.allclose(y, scjax.awgn(jax.random.key(0), np.zeros(9), factor))


@pytest.mark.slow
def test_a_changed_class_attribute_is_simulated_stored_and_searched_anew(tmp_path):
    class Loud(Scaled):
        level = 1.0

        def factor(self):
            return self.level

    W, key, found = scjax.band_matrix(2, 4, 15.0), jax.random.key(0), []
    objective = scjax.threshold_objective(1.0, through=Loud())
    for Loud.level in (1.0, 20.0):
        found.append(simulate(20, through=Loud(), out=tmp_path / "r.csv"))
        score = scjax.search(key, W, objective, steps=1, restarts=1, progress=False).start_score
        assert np.isclose(-score, scjax.threshold(W, None, Loud.level), rtol=1e-2)
    assert found[0].frame_errors < 10 and found[1].frame_errors == 20
    assert stored(tmp_path / "r.csv") == found


@pytest.mark.slow
def test_a_changed_design_denoiser_or_objective_is_compiled_anew():
    class Weak(Signs):
        def multiply(self, panel, x):
            return NOISE["factor"] * super().multiply(panel, x)

    def design(key, code):
        A = signs(key, code)
        return replace(A, entries=A.entries.at[-1].multiply(NOISE["factor"]))

    def eta(logits):
        return jax.nn.softmax(NOISE["factor"] * logits)

    def score(W):
        return NOISE["factor"] * W.sum()

    key, code = jax.random.key(0), scjax.Code([[4.0]], 8, 4, 40)
    A, message, found = signs(key, code), np.arange(8) % 4, []
    weak = jax.tree_util.register_dataclass(Weak)(**vars(A))
    y, objective = scjax.encode(A, message), scjax.Objective(lambda W, *_: score(W), score)
    for NOISE["factor"] in (0.0, 1.0):
        state = scjax.step(A, y, scjax.init(A, y), 1.0, denoiser=eta)[0]
        best = scjax.search(key, [[4.0]], objective, steps=1, restarts=1, progress=False)
        found.append(simulate(10, noise_var=0.1, design=design))
        assert np.allclose(scjax.encode(weak, message), NOISE["factor"] * y)
        assert np.allclose(state.posterior, 0.25) == (NOISE["factor"] == 0)
        assert best.score == 4 * NOISE["factor"]
    assert found[0].task != found[1].task
    assert found[0].frame_errors == 10 > found[1].frame_errors


def test_what_post_init_sets_reaches_the_program():
    class Decibels(Scaled):
        db: float = 0.0
        linear, table, label = 1.0, None, ""

        def __post_init__(self):
            vars(self).update(linear=10 ** (self.db / 10), table=np.array([1, 0]), label="loud")

        def factor(self):
            return jnp.array([self.linear, 0.0])[self.table[1]] * (self.label == "loud")

    def capacity(db):
        return scjax.capacity(15.0, through=Decibels(db))

    assert capacity(10.0) == pytest.approx(np.log2(2.5) / 2, rel=5e-3)
    assert jax.grad(capacity)(10.0) == pytest.approx(-0.6 * np.log2(10) / 20, rel=2e-2)
    assert simulate(10, through=Decibels(13.0)).frame_errors == 10


def test_a_subclass_keeps_only_the_formulas_that_still_hold():
    class Weaker(AWGN):
        def draw(self, key, x, noise_var):
            assert not jnp.iscomplexobj(x)
            return super().draw(key, x / 2, noise_var)

        def log_likelihood(self, y, p, V, noise_var):
            return super().log_likelihood(y, p / 2, V / 4, noise_var)

    class Lopsided(BSC):
        def transitions(self):
            return (1.0, 0.0, 0.0), (self.p, 0.0, 1 - self.p)

    class Renamed(AWGN):
        pass

    assert scjax.capacity(15.0, through=Weaker()) == pytest.approx(np.log2(4.75) / 2, rel=5e-3)
    assert scjax.transmit(jax.random.key(0), np.full(3, 2j), 0.0, through=Weaker())[0] == 1j
    assert scjax.capacity(1.0, through=Lopsided(0.3)) == scjax.capacity(1.0, through="z:0.3")
    for model in (Weaker(), Lopsided(0.3)):
        with pytest.raises(ValueError, match="normal approximation is not defined"):
            scjax.normal_approximation(15.0, n=100, fer=0.1, through=model)
    assert (Renamed.fisher, Renamed.quadratic, Weaker.quadratic) == (AWGN.fisher, True, False)


@pytest.mark.parametrize(
    "noise",
    [
        lambda x, v: v**0.5 * np.random.randn(*x.shape),
        lambda x, v: v**0.5 * np.random.default_rng().standard_normal(x.shape),
        lambda x, v: v**0.5 * np.random.default_rng(0).standard_normal(x.shape),
        lambda x, v: np.random.normal(0, v**0.5, x.shape),
        lambda x, v: 9.0 * (random.random() < 1e-9),
    ],
)
def test_noise_from_outside_the_key_is_refused(noise):
    class Outside(Scaled):
        def draw(self, key, x, noise_var):
            return x + noise(x, noise_var)

    for _ in range(2):
        with pytest.raises(ValueError, match=r"Outside.* jax\.random with the key"):
            simulate(2, through=Outside())


def test_a_likelihood_of_another_channel_is_warned_of():
    class Deaf(Scaled):
        excess: float

        def draw(self, key, x, noise_var):
            return super().draw(key, x, self.excess * noise_var)

    W = np.array([[15.0]])
    scjax.capacity(15.0, through=Deaf(1.0))
    for call in (
        lambda model: scjax.capacity(15.0, through=model),
        lambda model: scjax.state_evolution(W, 1.0, 4, 1.0, 1, through=model),
        lambda model: simulate(1, through=model),
    ):
        with pytest.warns(UserWarning, match="deaf:1.5 does not belong to its draw: E g² is"):
            call(Deaf(1.5))


@pytest.mark.slow
@pytest.mark.parametrize("snr", [0.01, 15, 1e4])
@pytest.mark.parametrize("through", ["impulse:0.01,1000", "adc:1", "adc:6", "clip:1", "z:0.2"])
def test_a_true_likelihood_is_not_warned_of(through, snr):
    """Six standard errors and 5%, thirty times: false alarms below 1e-7."""
    model = scjax.channel_model(through)
    own = type("Own", (type(model),), {"__module__": __name__})(**model.parameters)
    assert np.isclose(scjax.capacity(snr, through=own), scjax.capacity(snr, through=model))


def test_a_spelling_holds_every_parameter(tmp_path):
    class Biased(Clip):
        bias: float = 0.0
        tilt: float = field(default=0.0, kw_only=True)

    spellings = {
        "biased:1.5": Biased(1.5),
        "biased:1.5,1": Biased(1.5, 1.0),
        "biased:1.5,tilt=2": Biased(1.5, tilt=2.0),
    }
    for spelling, model in spellings.items():
        assert (model.spelling, scjax.channel_model(spelling)) == (spelling, model)
        scjax.save_code(tmp_path / "c.json", scjax.Code([[4.0]], 8, 4, 40), through=model)
        assert scjax.load_code(tmp_path / "c.json").through == spelling
    with pytest.raises(ValueError, match=r"form biased:RATIO\[,BIAS\]\[,tilt=X\]"):
        scjax.channel_model("biased:1.5,ratio=2")


@pytest.mark.slow
def test_counts_of_another_jax_are_taken_over_if_they_come_again(tmp_path):
    path, first = tmp_path / "r.csv", simulate(20, through=Scaled(), out=tmp_path / "r.csv")

    def age(**changes):
        file = ResultFile(path)
        (r,) = file.records
        setting, origin = replace(r.setting, task="t0"), replace(r.origin, jax_version="0.1")
        counts = replace(r.counts, counts=r.counts.counts | changes)
        file.update(lambda: [replace(r, setting=setting, origin=origin, counts=counts)])

    age()
    assert [simulate(20, through=Scaled(), out=path)] == stored(path) == [first]
    age(iterations=1)
    with pytest.warns(UserWarning, match="stay in the file as a point of their own"):
        simulate(20, through=Scaled(), out=path)
    assert [r.task for r in stored(path)] == ["t0", first.task]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the log_likelihood")
def test_counts_of_release_0_3_are_not_taken_over_after_an_edit(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests/release")
    import record_685587b as then

    path = shutil.copy(then.DATA / "results.csv", tmp_path)
    monkeypatch.setattr(then.Limiter, "level", 4.2)
    with pytest.warns(UserWarning) as said:
        assert counts(then.run("own channel", out=path)) == counts(then.run("own channel"))
    assert any("stay in the file as a point of their own" in str(x.message) for x in said)
