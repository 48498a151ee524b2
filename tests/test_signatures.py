"""What ``help``, an editor and mypy show of a function is true."""

import inspect
import math
import pydoc

import jax
import numpy as np
import pytest
from reference import small_code

import scjax
from scjax import access

PUBLIC = [getattr(scjax, x) for x in scjax.__all__] + [getattr(access, x) for x in access.__all__]


def test_every_keyword_is_written_out_and_briefly():
    for function in filter(inspect.isfunction, [*PUBLIC, scjax.Code.at_rate.__func__]):
        kinds = {p.kind for p in inspect.signature(function).parameters.values()}
        assert inspect.Parameter.VAR_KEYWORD not in kinds or function is access.save_code, function
        assert not hasattr(function, "__signature__")
        for p in inspect.signature(function).parameters.values():  # no number that means another
            assert (
                inspect.isclass(p.default)  # as is the mark of no default
                or type(getattr(p.default, "value", p.default)).__module__ == "builtins"
            )
    for public in PUBLIC:
        assert "numpy.bool" not in pydoc.render_doc(public), public


def test_the_decoders_options_have_the_same_defaults_everywhere():
    defaults = vars(scjax.codes.Options()) | {"variance": None}
    for function in (scjax.decode, scjax.simulate, scjax.estimate, scjax.predict, scjax.make_code):
        for name in defaults.keys() - {"variance"}:
            default = inspect.signature(function).parameters[name].default
            assert getattr(default, "value", default) == defaults[name], (function, name)


@pytest.mark.slow
def test_mypy_refuses_wrong_calls_and_takes_the_manuals(tmp_path):
    api = pytest.importorskip("mypy.api")
    right = [
        "import scjax; named = scjax.load_code('snr15'); code = scjax.make_code('flat', 8, 4)",
        "scjax.simulate(named, snr=17.0, trials=4, seed=0), scjax.threshold(code, snr=15.0)",
        "scjax.state_evolution(code, 1.0, iterations=60), scjax.count_errors(named, 0, 0)",
        "scjax.simulate(scjax.access.ring_code(2, 16, 99), 1.0, 1, 0)",
    ]
    wrong = ["scjax.decode()", "scjax.simulate('x', seed=0)", "scjax.predict(code, shedule=3)"]
    (path := tmp_path / "calls.py").write_text("\n".join(right + wrong))
    report = api.run([str(path), "--follow-imports=silent", "--ignore-missing-imports"])[0]
    lines = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert lines == {5, 6, 7}, report


@pytest.fixture
def named(tmp_path):
    return scjax.save_code(tmp_path / "c.json", small_code(100), snr=10.0)


def test_a_loaded_code_stands_for_its_code(named, tmp_path):
    code, key = named.code, jax.random.key(0)
    message = scjax.random_message(key, code)
    bits, beta = scjax.message_to_bits(code, message), scjax.message_to_beta(code, message)
    for call in (
        lambda c: scjax.random_message(key, c),
        lambda c: scjax.message_to_bits(c, message),
        lambda c: scjax.bits_to_message(c, bits),
        lambda c: scjax.message_to_beta(c, message),
        lambda c: scjax.count_errors(c, message, message ^ 1),
        lambda c: scjax.nmse(c, beta / 2, message),
        lambda c: scjax.bit_llrs(c, beta),
        lambda c: scjax.hadamard_design(key, c).fingerprint,
        lambda c: scjax.inner_rate(c, rate=1.0),
        lambda c: scjax.scale_to_power(c, power=2.0),
        lambda c: scjax.save_matrix(tmp_path / "W.npy", c) or scjax.load_matrix(tmp_path / "W.npy"),
    ):
        assert np.array_equal(call(named), call(code))


def test_every_spelling_of_a_point_is_the_same_point(named):
    code, ebn0_db = named.code, 10 * math.log10(10 / (2 * 1.28))
    expected = scjax.state_evolution(code.W, 1.28, 16, 1.5, 9).psi
    for found in (
        scjax.state_evolution(code, 1.5, 9),
        scjax.state_evolution(named, max_iterations=9),
        scjax.state_evolution(named, None, 9),
        scjax.state_evolution(code, ebn0_db=ebn0_db, iterations=9),
        scjax.state_evolution(W=code.W, M=16, rate=1.28, snr=10.0, iterations=9),
    ):
        assert np.allclose(found.psi, expected, rtol=1e-4)
    slower = scjax.state_evolution(named, rate=1.0, iterations=9).psi
    assert np.allclose(slower, scjax.state_evolution(code.W, 1.0, 16, 1.5, 9).psi)
    limits = [scjax.threshold(code, ebn0_db=ebn0_db), scjax.threshold(code.W, 16, 1.5)]
    assert np.allclose(limits, scjax.threshold(named), rtol=1e-4)
    assert scjax.threshold(named, M=None) == scjax.threshold(code.W, math.inf, 1.5) != limits[0]
    made = scjax.make_code("flat", 32, 16, ebn0_db=ebn0_db, n=100)
    r = scjax.simulate(code, ebn0_db=ebn0_db, trials=1, seed=0)
    assert (made.power, r.snr) == pytest.approx((10, 10), rel=1e-5)


def test_a_link_takes_an_snr():
    x = scjax.encode_bytes(b"some", "paper-band")
    assert scjax.decode_bytes(x, "paper-band", snr=30.0).noise_var == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: scjax.simulate(c, 1.0, 5), "seed is required"),
        (lambda c: scjax.simulate(c, 1.0, 5, 0, ebn0_db=3.0), "one of noise_var and ebn0_db"),
        (lambda c: scjax.threshold(c.W, snr=3.0), "M is required"),
        (lambda c: scjax.threshold(c, 16, 1.0), "by their place, give W, noise_var"),
        (lambda c: scjax.state_evolution(c, 1.0, noise_var=2.0), "each only once"),
        (lambda c: scjax.state_evolution(c, 1.0, 5, max_iterations=5), "only one of iterations"),
    ],
)
def test_a_call_that_could_mean_two_things_is_refused(call, words):
    with pytest.raises(TypeError, match=words):
        call(small_code())
