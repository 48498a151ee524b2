"""Samples as tools leave them, and as they come out of a real recording."""

import json
import warnings
import wave
from dataclasses import replace

import jax
import numpy as np
import pytest
import scipy.io.wavfile
import sigmf
from links import COMPLEX, DATA, SMALL, noisy
from numpy.testing import assert_allclose

import scjax
from scjax.cli import main
from scjax.link import preamble, recordings

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RANDOM = np.random.default_rng(1).standard_normal(200_000)


def wav(name):
    with warnings.catch_warnings(action="ignore"):  # of a chunk of padding
        return scipy.io.wavfile.read(name)[1]


@pytest.mark.parametrize("code", [SMALL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize(
    ("name", "format", "read", "error"),
    [
        ("x.wav", None, wav, 1e-4),
        ("x.wav", "wav-float", wav, 1e-6),
        ("x.sigmf-data", None, lambda name: sigmf.fromfile(name).read_samples(), 1e-6),
        ("x.sigmf", None, lambda name: sigmf.fromfile(name).read_samples(), 1e-6),
        ("x.f64", None, np.fromfile, 1e-6),
        ("x.cs16", None, lambda name: np.fromfile(name, "<i2"), 1e-4),
        ("x.bin", "cs8", lambda name: np.fromfile(name, "i1"), 0.02),
        ("x.cu8", None, lambda name: np.fromfile(name, "u1") - 127.5, 0.02),
        ("x.unknown", None, lambda name: np.fromfile(name, "<f4"), 1e-6),
    ],
)
def test_other_readers_see_the_samples_and_we_read_them_back(
    files, code, name, format, read, error
):
    scjax.encode_file("data", code, name, format=format)
    sent = scjax.encode_bytes(DATA, code, preamble="wav" in name).view(np.float32)
    found = np.ravel(read(name))
    found = np.float64(found.view(np.float32) if np.iscomplexobj(found) else found)
    assert np.linalg.norm(found * (sent @ found) / (found @ found) - sent) < error * np.linalg.norm(
        sent
    )
    files(name, code, format=format if name == "x.bin" else None)


def test_a_wav_file_has_the_channels_of_its_code_and_no_time_of_day(files, tmp_path):
    for code, channels in ((SMALL, 1), (COMPLEX, 2)):
        scjax.encode_file("data", code, f"{channels}.wav")
        with wave.open(f"{channels}.wav") as file:
            assert (file.getnchannels(), file.getsampwidth()) == (channels, 2)
    scjax.encode_file("data", SMALL, "float.wav", format="wav-float")
    assert b"PEAK" not in (tmp_path / "float.wav").read_bytes()
    with pytest.raises(ValueError, match="is mono, but a complex code needs two"):
        files("1.wav", COMPLEX)


def test_clipping_is_counted(files, monkeypatch, capsys):
    monkeypatch.setitem(recordings._HEADROOM, 1, 2.0)
    scjax.save_code("small.json", SMALL)
    scale = 2 * np.sqrt(SMALL.code.W.mean(axis=1).max())
    levels = np.rint(scjax.encode_bytes(DATA, SMALL) * 128 / scale)
    expected = int(np.sum((levels < -128) | (levels > 127)))
    with pytest.warns(UserWarning, match=f"{expected} of 3300 samples were clipped"):
        scjax.encode_file("data", SMALL, "x.cs8")
    assert main(["encode", "data", "--code", "small.json", "--out", "x.cs8", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["clipped"] == expected > 0


def test_contents_count_before_the_suffix_and_an_unsupported_format_is_named(files, tmp_path):
    x = scjax.encode_bytes(DATA, SMALL)
    for name, samples in (("row.wav", x[None]), ("column.f32", np.asfortranarray(x[:, None]))):
        with open(name, "wb") as file:
            np.save(file, samples)
        files(name)
    for name in ("song.mp3", "broken.wav", "lone.sigmf-data"):
        (tmp_path / name).write_bytes(b"ID3" + RANDOM.tobytes())
    for call, cause in (
        (lambda: files("song.mp3"), "sound file that libsndfile reads"),
        (lambda: scjax.encode_file("data", SMALL, "x.mp3"), "MP3 is not supported"),
        (lambda: files("broken.wav"), "not a WAV file"),
        (lambda: files("lone.sigmf-data"), "not a whole SigMF recording"),
        (lambda: files("row.wav", format="mp3"), "format must be"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize(
    "change",
    [
        lambda y: y[:-20],
        lambda y: np.r_[y, np.zeros(100)],
        lambda y: np.r_[y, 4 * RANDOM[:700]],
        lambda y: np.r_[y, 9 * RANDOM[:30_000]],
        lambda y: np.r_[y, y],
    ],
)
def test_the_end_need_not_be_exact(change):
    found = scjax.decode_bytes(change(noisy(scjax.encode_bytes(DATA, SMALL))), SMALL)
    assert (found.data, found.frames) == (DATA, 11)


def test_a_lost_last_frame_is_told_from_the_silence_after_it():
    y = np.r_[scjax.encode_bytes(DATA, SMALL)[:-300], RANDOM[:3001]]
    found = scjax.decode_bytes(y, SMALL, partial=True)
    assert (found.frames, found.lost, found.data) == (11, [10], DATA + bytes(15))
    assert scjax.decode_bytes(y[:3600], SMALL, partial=True).lost == [10]


def test_missing_samples_are_erased():
    y = noisy(scjax.encode_bytes(DATA, SMALL))
    y[[5, 700]], gone = (np.nan, np.inf), np.arange(3300) % 10 == 3
    with pytest.warns(UserWarning, match="not finite were taken as erased: 2"):
        assert scjax.decode_bytes(y, SMALL).data == DATA
    y[[5, 700]], y[gone] = 0, 999
    with pytest.warns(UserWarning, match="erased: 330"):
        assert scjax.decode_bytes(np.ma.array(y, mask=gone), SMALL).data == DATA
    assert scjax.decode_bytes(y, SMALL, noise_var=np.where(gone, np.inf, 1)).data == DATA


@pytest.mark.parametrize("gain", [0.1, -1.0, 30])
def test_a_gain_is_given_or_estimated_or_named(gain):
    y = gain * noisy(scjax.encode_bytes(DATA, SMALL))
    assert scjax.decode_bytes(y, SMALL, gain=gain).data == DATA
    found = scjax.decode_bytes(y, SMALL, gain="auto")
    assert found.data == DATA
    assert (found.gain, found.noise_var) == (pytest.approx(gain, 0.08), pytest.approx(1, 0.45))
    with pytest.raises(ValueError, match="the likely cause is a gain of about"):
        scjax.decode_bytes(y, SMALL)


def test_a_wrong_gain_is_named_even_if_frames_decode():
    y = 0.85 * scjax.encode_bytes(DATA, SMALL)
    y[600:900] *= -1
    with (
        pytest.warns(UserWarning, match="have a gain of about 0.85"),
        pytest.raises(scjax.FramesLost, match=r"\(2\); the likely cause is a gain of about 0.85"),
    ):
        scjax.decode_bytes(y, SMALL)


def test_noise_that_was_told_loses_frames_and_blames_no_codebook(files, capsys):
    tight = replace(SMALL, code=scjax.Code(SMALL.code.W, 32, 16, 70))
    scjax.save_code("tight.json", tight)
    np.save("y.npy", scjax.encode_bytes(DATA, tight) + 1.2 * RANDOM[:770])
    assert (
        main(["decode", "y.npy", "--code", "tight.json", "--out", "back", "--noise-var", "1.44"])
        == 1
    )
    assert "11 frames were lost" in (said := capsys.readouterr().err)
    assert "too much noise (variance 1.44" in said


@pytest.mark.parametrize("lead", [0, 1, 65_000, 65_536, 150_001])
@pytest.mark.parametrize("kind", ["silence", "noise", "hum"])
def test_a_preamble_is_found_after_anything(kind, lead):
    """Each estimate to five standard errors: false alarms 3e-5 in all."""
    known = preamble.preamble(15.0, False)
    before = {
        "silence": 0 * RANDOM,
        "noise": 50 * RANDOM,
        "hum": 20 * np.sin(0.01 * np.arange(2e5)),
    }
    y = np.r_[before[kind][:lead], known + RANDOM[-1024:], RANDOM[:300]] * -1e-3 + 7
    path = preamble.find(recordings.in_memory(y, "real"), known)
    assert path.start == lead + 1024
    errors = np.array([path.gain * -1e3 - 1, (path.offset - 7) * 1e3, path.noise_var - 1])
    assert (abs(errors) < 5 * np.array([15**-0.5, 1, 2**0.5]) / 32).all()
    assert preamble.find(recordings.in_memory(before[kind], "real"), known) is None


def test_a_wav_file_that_is_delayed_inverted_scaled_and_offset(files):
    scjax.encode_file("data", SMALL, "x.wav")
    x = np.r_[np.zeros(4321), wav("x.wav"), np.zeros(999)]
    noise = x[4321:5345].std() / np.sqrt(15) * RANDOM[: len(x)]
    scipy.io.wavfile.write("y.wav", 44100, np.int16(-0.3 * (x + noise) + 2000))
    found = files("y.wav")
    assert (found.start, found.gain) == (4321 + 1024, pytest.approx(-0.3, 0.08))
    with pytest.raises(
        ValueError, match=r"seed is not 1;.*frequency offset, clock drift or echoes"
    ):
        files("y.wav", seed=1)


def test_a_complex_file_that_is_delayed_rotated_and_scaled(files):
    x = np.r_[np.zeros(777), scjax.encode_bytes(DATA, COMPLEX, preamble=True)]
    y = (x + RANDOM.view(complex)[: len(x)] / np.sqrt(2)) * (gain := 0.02 * np.exp(2j)) + 0.1j
    y.astype("<c8").tofile("y.cfile")
    found = files("y.cfile", COMPLEX)
    assert (found.start, found.gain) == (777 + 1024, pytest.approx(gain, 0.08))
    (y * np.exp(0.02j * np.arange(len(y)))).astype("<c8").tofile("y.cfile")
    with pytest.raises(ValueError, match="frequency offset"):
        files("y.cfile", COMPLEX)


def test_framing_and_the_preamble_together_cost_under_one_percent():
    for named in (scjax.load_code(name) for name in scjax.code_names() if "short" not in name):
        code = named.code
        frames = 100_008 / (code.bits // 8 - 6)
        known = preamble.preamble(named.snr, code.channel == "complex")
        assert (frames * code.n + len(known)) * code.rate < 1.01 * 800_000, named.name
        assert_allclose(np.mean(abs(known) ** 2), named.snr, rtol=1e-5)


@pytest.mark.slow
def test_a_code_for_another_channel_decodes_through_it():
    code = replace(SMALL, code=scjax.Code(SMALL.code.W, 32, 16, 900), through="bsc:0.02")
    x = scjax.encode_bytes(DATA, code)
    y = scjax.transmit(jax.random.key(0), x, through="bsc:0.02")
    assert scjax.decode_bytes(y, code).data == DATA
    with pytest.warns(UserWarning, match="did not come through bsc:0.02"):
        assert scjax.decode_bytes(x, code).data == DATA


@pytest.mark.parametrize("ends", [("data", "meta"), ("meta", "data")])
def test_the_other_file_of_a_sigmf_pair_is_not_the_input(tmp_path, ends):
    source, out = (tmp_path / f"pair.sigmf-{end}" for end in ends)
    source.write_bytes(DATA)
    with pytest.raises(ValueError, match="is the input"):
        scjax.encode_file(source, SMALL, out)
    assert source.read_bytes() == DATA
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("ends", [("data", "meta"), ("meta", "data")])
def test_decoding_does_not_write_over_the_other_file_of_a_sigmf_pair(files, tmp_path, ends):
    source, out = (tmp_path / f"pair.sigmf-{end}" for end in ends)
    scjax.encode_file("data", SMALL, source)
    before = out.read_bytes()
    with pytest.raises(ValueError, match="is the input"):
        scjax.decode_file(source, SMALL, out)
    assert out.read_bytes() == before
