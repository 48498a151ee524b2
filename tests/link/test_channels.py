"""Files through the channel that their code is for, with a preamble and without."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import soundfile
from links import COMPLEX, DATA, SMALL

import scjax

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OTHERS = ("rayleigh-6k", "erasure-6k", "adc-6k", "clip-5k")


def through(named, x, noise_var=1.0):
    """What is received, and for fading the variance of each sample, as the manual has it."""
    y = scjax.transmit(jax.random.key(0), x, noise_var, through=named.through, power=named.snr)
    if named.through == "rayleigh":
        return np.asarray(y[0] / y[1]), 1 / np.abs(y[1]) ** 2
    if named.through.startswith("erasure"):
        return np.asarray(y[0]), np.where(y[1], 1, np.inf)
    return np.asarray(y), 1.0


def test_these_are_the_catalogues_codes_for_other_channels():
    assert {n for n in scjax.code_names() if scjax.load_code(n).through != "awgn"} == set(OTHERS)


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_a_catalogue_code_decodes_on_its_channel(name, tmp_path):
    """With 1 dB to spare, so that hardly a frame is lost; the fit is held to 4 standard errors."""
    named = scjax.load_code(name)
    y, noise_var = through(named, scjax.encode_bytes(DATA, named), 0.8)
    assert scjax.decode_bytes(y, named, noise_var=noise_var).data == DATA
    y, noise_var = through(named, scjax.encode_bytes(DATA, named, preamble=True), 0.8)
    found = scjax.decode_bytes(-0.3 * y + 2, named, noise_var=noise_var)
    assert (found.data, found.start) == (DATA, 1024)
    assert found.gain == pytest.approx(-0.3, 0.03)
    assert found.noise_var == pytest.approx(1 if name == "adc-6k" else 0.8, 0.11)
    fading = name == "rayleigh-6k"
    soundfile.write(tmp_path / "y.wav", y / 64, 48000, "FLOAT" if fading else "PCM_16")
    told = {"noise_var": noise_var} if fading else {}
    scjax.decode_file(tmp_path / "y.wav", named, tmp_path / "back", **told)
    assert (tmp_path / "back").read_bytes() == DATA


@pytest.mark.slow
@pytest.mark.parametrize("base", [SMALL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("spelling", ["clip:1", "adc:2", "impulse:0.05,100", "bsc:0.02", "z:0.1"])
def test_any_model_is_found_behind_a_gain_and_an_offset(base, spelling):
    code = scjax.Code(
        base.code.W, 32, base.code.M, 3 * base.code.n, K=base.code.K, channel=base.code.channel
    )
    named, gain = replace(base, code=code, through=spelling), 0.01 if base is SMALL else 0.01j
    x = scjax.encode_bytes(DATA, named, preamble=True)
    found = scjax.decode_bytes(np.r_[np.zeros(77), gain * through(named, x)[0] + 0.5], named)
    assert (found.data, found.start, found.gain) == (DATA, 1101, pytest.approx(gain, 0.1))
    if not spelling.startswith("impulse"):
        with pytest.warns(UserWarning, match=f"did not come through {spelling}"):
            assert scjax.decode_bytes(x, named).data == DATA


def test_the_variances_weigh_the_fit():
    """Five standard errors: false alarms 2e-6."""
    named = replace(SMALL, through="rayleigh")
    y, noise_var = through(named, scjax.encode_bytes(DATA, named, preamble=True))
    for found in (
        scjax.decode_bytes(3 * y, named, noise_var=noise_var),
        scjax.decode_bytes(3 * y[1024:], named, noise_var=noise_var[1024:], gain="auto"),
    ):
        assert found.data == DATA
        assert (found.gain, found.noise_var) == (pytest.approx(3, 0.08), pytest.approx(1, 0.5))
    with pytest.raises(scjax.FramesLost, match=r"is for fading: .* give noise_var for each"):
        scjax.decode_bytes(y[1024:] * noise_var[1024:] ** 0.5, named)
