import json
import zlib
from hashlib import shake_128

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import scjax
from scjax.cli import main
from scjax.link import framing

W = scjax.band_matrix(2, 4, 15.0)
SMALL = scjax.NamedCode(
    "small", "", scjax.Code(W, 32, 16, 300), 15.0, {}, 1, 0, 0
)  # 10 bytes a frame
COMPLEX = scjax.NamedCode(
    "complex", "", scjax.Code(W, 32, 4, 150, K=4, channel="complex"), 15.0, {}, 1, 0, 0
)
DATA = bytes(range(95))


def noisy(x):
    return x + np.random.default_rng(0).standard_normal(len(x)).astype(np.float32)


def test_a_frame_is_laid_out_as_the_manual_says():
    tag = b"scjax-frame-1" + (3).to_bytes(8, "big")
    body = b"\x80\x02hi\0\0"
    plain = body + zlib.crc32(tag + body).to_bytes(4, "big") + b"\0"
    sent = bytes(a ^ b for a, b in zip(plain, shake_128(tag).digest(11), strict=True))
    expected = np.unpackbits(np.frombuffer(sent, np.uint8))[:83]
    assert np.array_equal(framing.pack(framing.Contents(b"hi", True), 3, 83), expected)


@given(st.binary(max_size=10), st.booleans(), st.integers(0, 2**40), st.integers(0, 127))
def test_a_frame_unpacks_unless_it_is_changed_or_moved(data, last, index, flipped):
    bits = framing.pack(framing.Contents(data, last), index, 131)
    assert framing.unpack(bits, index) == (data, last)
    assert framing.unpack(bits, index + 1) is None
    bits[flipped] ^= 1
    assert framing.unpack(bits, index) is None


@pytest.mark.parametrize("code", [SMALL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("size", [0, 1, 10, 11, 95])
def test_any_length_comes_back(code, size):
    x = scjax.encode_bytes(DATA[:size], code, seed=7)
    assert x.shape == (max(1, -(-size // 10)) * code.code.n,)
    assert scjax.decode_bytes(noisy(x), code, seed=7).data == DATA[:size]


def test_zeros_look_like_any_other_data():
    """Five standard errors, twice: false alarms 1e-6."""
    bits = np.array([framing.pack(framing.Contents(bytes(10), False), i, 128) for i in range(200)])
    assert abs(bits.mean() - 0.5) < 5 * 0.5 / np.sqrt(bits.size)
    frames = scjax.encode_bytes(bytes(2000), SMALL).reshape(200, -1)
    power = (frames**2).mean(axis=1)
    assert len(np.unique(frames, axis=0)) == 200
    assert abs(power.mean() - 15) < 0.3 + 5 * power.std() / np.sqrt(200)  # the design is fixed


def test_lost_frames_are_named_and_never_handed_over():
    y = scjax.encode_bytes(DATA, SMALL).reshape(10, -1)
    y[2], y[5, 7], y[[7, 8]] = 0, np.nan, y[[8, 7]]
    with pytest.raises(scjax.FramesLost, match=r"4 of 10 frames were lost \(2, 5, 7, 8\)"):
        scjax.decode_bytes(y.ravel(), SMALL)
    found = scjax.decode_bytes(y.ravel(), SMALL, partial=True)
    assert found.data == bytes(0 if i // 10 in found.lost else i for i in range(95))
    with pytest.raises(scjax.FramesLost, match="10 of 10"):
        scjax.decode_bytes(y.ravel() + 9 * noisy(0 * y.ravel()), SMALL)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda y: y, {"seed": 1}, "the seed is not 1"),
        (lambda y: y[:-300], {}, "cut short: the data go on after frame 8"),
        (lambda y: y[:-1], {}, "not whole frames of 300"),
        (lambda y: y[:0], {}, "not whole frames"),
        (lambda y: np.tile(y, 2), {}, "the data end at frame 9"),
        (lambda y: y + 0j, {}, "real samples"),
        (lambda y: y.reshape(10, -1), {}, "one vector"),
        (lambda y: y, {"noise_var": -1}, "noise_var must be"),
    ],
)
def test_wrong_samples_are_refused_with_the_cause(change, options, cause):
    with pytest.raises(ValueError, match=cause):
        scjax.decode_bytes(change(noisy(scjax.encode_bytes(DATA, SMALL))), SMALL, **options)


@pytest.mark.parametrize(("code", "dtype"), [(SMALL, "<f4"), (COMPLEX, "<c8")])
def test_files_as_npy_and_raw(code, dtype, tmp_path):
    (tmp_path / "data").write_bytes(DATA)
    for name in ("x.npy", "x.raw"):
        assert scjax.encode_file(tmp_path / "data", code, tmp_path / name) == 10
    x = np.load(tmp_path / "x.npy")
    assert np.array_equal(x, np.fromfile(tmp_path / "x.raw", dtype))
    assert_allclose(x, scjax.encode_bytes(DATA, code))
    np.save(tmp_path / "y.npy", noisy(x).astype(np.result_type(x, float)))
    for name in ("y.npy", "x.raw"):
        scjax.decode_file(tmp_path / name, code, tmp_path / "back")
        assert (tmp_path / "back").read_bytes() == DATA
    (tmp_path / "y.npy").write_bytes((tmp_path / "y.npy").read_bytes()[:-8])
    with pytest.raises(ValueError, match="is cut short"):
        scjax.decode_file(tmp_path / "y.npy", code, tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == DATA


def test_a_file_through_noise_into_a_second_process(python, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, code = b"All work and no play. " * 150, ["--code", "paper-band", "--seed", "4", "--json"]
    (tmp_path / "text").write_bytes(text)
    assert main(["encode", "text", "--out", "x.npy", *code]) == 0
    np.save("y.npy", y := noisy(np.load("x.npy")))
    received = json.loads(python("-m", "scjax", "decode", "y.npy", "--out", "back", *code))
    assert (received["frames"], received["lost"]) == (3, [])
    assert received["fingerprint"] == json.loads(capsys.readouterr().out)["fingerprint"]
    assert (tmp_path / "back").read_bytes() == text

    y[7000:11000] = 0
    np.save("y.npy", y)
    assert main(["decode", "y.npy", "--out", "part", *code]) == 1
    assert json.loads(capsys.readouterr().out)["lost"] == [1]
    assert not list(tmp_path.glob("part*"))
    assert main(["decode", "y.npy", "--out", "part", "--partial", *code]) == 1
    assert (tmp_path / "part").read_bytes() == text[:1146] + bytes(1146) + text[2292:]
