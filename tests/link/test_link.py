import io
import json
import zlib
from dataclasses import replace
from hashlib import sha256, shake_128
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from links import COMPLEX, DATA, SMALL, noisy
from numpy.testing import assert_allclose

import scjax
from scjax.cli import main
from scjax.link import framing, modem
from scjax.link.assembly import Assembly


@pytest.mark.parametrize("layout", [1, 2])
def test_frames_are_laid_out_as_the_manual_says(layout):
    data, digest = b"hello, channel", sha256(b"hello, channel").digest()[:8]
    mark = (int.from_bytes(digest[:2], "big") % 0x8000).to_bytes(2, "big")
    bodies = {
        1: [b"\x00\x0chello, chann", b"\x80\x02el" + bytes(10)],
        2: [mark + b"hello, chann", b"\x80\x0ael\0\0" + digest],
    }[layout]
    frames = framing.cut(framing.Outgoing(io.BytesIO(data)), 147, layout)
    for index, (body, frame) in enumerate(zip(bodies, frames, strict=True)):
        tag = f"scjax-frame-{layout}".encode() + index.to_bytes(8, "big")
        plain = body + zlib.crc32(tag + body).to_bytes(4, "big") + b"\0"
        sent = bytes(a ^ b for a, b in zip(plain, shake_128(tag).digest(19), strict=True))
        expected = np.unpackbits(np.frombuffer(sent, np.uint8))[:147]
        assert np.array_equal(framing.pack(frame, index, 147), expected)


@given(st.binary(max_size=40), st.sampled_from([1, 2]), st.sampled_from([56, 99, 131]), st.data())
def test_frames_give_their_data_back_unless_changed_or_moved(data, layout, bits, more):
    assembly = framing.Assembly(sink := io.BytesIO(), bits)
    for index, frame in enumerate(framing.cut(framing.Outgoing(io.BytesIO(data)), bits, layout)):
        sent = framing.pack(frame, index, bits)
        assembly.add(index, framing.unpack(sent, index))
        assert framing.unpack(sent, index + 1) is None
        sent[more.draw(st.integers(0, bits // 8 * 8 - 1))] ^= 1
        assert framing.unpack(sent, index) is None
    assert sink.getvalue() == data


def test_frames_of_two_files_make_no_third():
    other = bytes(reversed(DATA))
    ours, theirs = (scjax.encode_bytes(data, SMALL).reshape(11, -1) for data in (DATA, other))
    old = scjax.encode_bytes(other, SMALL, layout=1).reshape(10, -1)
    for index, foreign in ((0, theirs), (4, theirs), (10, theirs), (0, old)):
        y = ours.copy()
        y[index], y[7] = foreign[index], 0
        with pytest.raises(ValueError, match="are of different files"):
            scjax.decode_bytes(y.ravel(), SMALL, partial=True)


def test_the_digest_catches_a_foreign_frame_with_the_same_mark():
    frames = list(framing.cut(framing.Outgoing(io.BytesIO(DATA)), 128, 2))
    frames[3], assembly = frames[3]._replace(data=bytes(10)), Assembly(io.BytesIO(), 128)
    for index, frame in enumerate(frames):
        assembly.add(index, frame)
    with pytest.raises(ValueError, match="do not match their digest"):
        assembly.finish()


@pytest.mark.parametrize("code", [SMALL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("size", [0, 2, 3, 10, 95])
def test_any_length_comes_back(code, size):
    x = scjax.encode_bytes(DATA[:size], code, seed=7)
    assert x.shape == (-(-(size + 8) // 10) * code.code.n,)
    assert scjax.decode_bytes(noisy(x), code, seed=7).data == DATA[:size]


def test_zeros_look_like_any_other_data():
    """Five standard errors, twice: false alarms 1e-6."""
    frames = framing.cut(framing.Outgoing(io.BytesIO(bytes(1990))), 128, 2)
    bits = np.array([framing.pack(frame, i, 128) for i, frame in enumerate(frames)])
    assert abs(bits.mean() - 0.5) < 5 * 0.5 / np.sqrt(bits.size)
    frames = scjax.encode_bytes(bytes(1990), SMALL).reshape(200, -1)
    power = (frames**2).mean(axis=1)
    assert len(np.unique(frames, axis=0)) == 200
    assert abs(power.mean() - 15) < 0.3 + 5 * power.std() / np.sqrt(200)  # the design is fixed


@pytest.mark.filterwarnings("ignore:samples that are masked")
def test_lost_frames_are_named_and_never_handed_over():
    y = scjax.encode_bytes(DATA, SMALL).reshape(11, -1)
    y[2], y[5], y[[7, 8]] = 0, np.nan, y[[8, 7]]
    with pytest.raises(scjax.FramesLost, match=r"4 of 11 frames were lost \(2, 5, 7, 8\)"):
        scjax.decode_bytes(y.ravel(), SMALL)
    found = scjax.decode_bytes(y.ravel(), SMALL, partial=True)
    assert found.data == bytes(0 if i // 10 in found.lost else i for i in range(95))
    with pytest.raises(scjax.FramesLost, match="11 of 11"):
        scjax.decode_bytes(y.ravel() + 9 * noisy(0 * y.ravel()), SMALL)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda y: y, {"seed": 1}, "the seed is not 1"),
        (lambda y: y[:-300], {}, "cut short: the data go on after frame 9"),
        (lambda y: y[:-280], {}, "cut short: the data go on after frame 9"),
        (lambda y: y[:100], {}, "less than a frame of 300"),
        (lambda y: y[:0], {}, "less than a frame"),
        (lambda y: y, {"gain": 0}, "gain must be 'auto' or a real number"),
        (lambda y: y, {"gain": 1j}, "gain must be"),
        (lambda y: y + 0j, {}, "real samples"),
        (lambda y: y.reshape(11, -1), {}, "one vector"),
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
        assert scjax.encode_file(tmp_path / "data", code, tmp_path / name) == 11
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


@pytest.mark.slow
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


def test_the_decoder_is_given_the_noise_variance_and_the_codes_options():
    x = scjax.encode_bytes(DATA, SMALL)
    with mock.patch.object(modem, "_decode", wraps=modem._decode) as decode:
        assert scjax.decode_bytes(x, SMALL, noise_var=0.125).data == DATA
    assert {v for call in decode.call_args_list for v in call.args[3].flat} == {0.125}
    for code, noise_var in (
        (SMALL, 1e4),
        (replace(SMALL, options={"max_iterations": 1, "polish": False}), 1.0),
    ):
        with pytest.raises(ValueError, match=r"frames (were lost|decodes)"):
            scjax.decode_bytes(x, code, noise_var=noise_var)


@pytest.mark.parametrize("good", [0, 4, 9])
def test_one_good_frame_among_the_probed_shows_that_the_code_is_right(good):
    y = scjax.encode_bytes(DATA, SMALL).reshape(11, -1)
    y[np.arange(11) != good] *= -1
    found = scjax.decode_bytes(y.ravel(), SMALL, partial=True)
    assert found.lost == [index for index in range(11) if index != good]


@pytest.mark.parametrize("now", [b"same sizE", b"short"])
def test_a_file_that_changes_while_it_is_sent_is_refused(now):
    source = framing.Outgoing(file := io.BytesIO(b"same size"))
    file.__init__(now)
    with pytest.raises(ValueError, match="changed while it was read"):
        list(framing.cut(source, 128, 2))


@pytest.mark.parametrize("kind", ["ring", "sparc"])
def test_a_code_of_few_bits_carries_a_file_through_erasures_and_a_gain(kind, tmp_path):
    code = scjax.access.ring_code(1, 40, 120, window=10, step=2)
    code = code if kind == "ring" else scjax.Code([[3.0]], L=8, M=32, n=120)
    named, data = scjax.save_code(tmp_path / "c.json", code, snr=3.0), bytes(range(100))
    x = scjax.encode_bytes(data, named, seed=3, preamble=True)
    assert np.mean(x**2) == pytest.approx(3, rel=0.1) and (len(x) - 1024) % (7 * 120) == 0
    y = -0.2 * (x + np.random.default_rng(0).normal(size=x.shape))
    y[1500::25] = np.nan
    with pytest.warns(UserWarning, match="erased"):
        assert scjax.decode_bytes(y, named, seed=3).data == data
    with pytest.raises(ValueError, match="seed"):
        scjax.decode_bytes(x, named, seed=4)


@pytest.mark.slow
def test_a_ring_for_one_user_goes_through_a_waveform_and_one_for_many_is_refused():
    x = scjax.encode_bytes(b"a short letter" * 9, "alone-128", waveform="audio", repair=20)
    assert scjax.decode_bytes(0.3 * x, "alone-128").data == b"a short letter" * 9
    with pytest.raises(ValueError, match="for one user"):
        scjax.encode_bytes(b"a", "ring-50")
