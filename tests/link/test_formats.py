"""Ordinary files decode, or the true cause is named."""

import gzip
import io
import json
import struct
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sigmf
import soundfile
from links import COMPLEX, DATA, SMALL, noisy
from numpy.testing import assert_allclose

import scjax

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOTH = pytest.mark.parametrize("code", [SMALL, COMPLEX], ids=["real", "complex"])
NOISE = np.random.default_rng(2).standard_normal(9000)


def samples(code=SMALL, data=DATA):
    return noisy(scjax.encode_bytes(data, code, preamble=True))


@BOTH
@pytest.mark.parametrize(
    ("name", "dtype", "scale", "format"),
    [
        ("y.raw", "<i2", 1500, "cs16"),
        ("y.iq", "<i2", 90, "cs16"),
        ("y.pcm", ">i2", 1500, "cs16be"),
        ("y.bin", "i1", 6, "cs8"),
        ("y.dat", "u1", 6, "cu8"),
        ("y.raw", "<i4", 1e8, "cs32"),
        ("y.raw", ">f4", 1, "f32be"),
        ("y.bin", ">f8", 1, "f64be"),
        ("y", "<f8", 1e-3, "f64"),
    ],
)
def test_the_type_of_raw_numbers_is_told(files, code, name, dtype, scale, format):
    y = np.r_[np.zeros(20_000), samples(code).view(np.float32) * scale]
    (y + 128 * (dtype == "u1")).astype(dtype).tofile(name)
    with pytest.warns(UserWarning, match=f"read as {format} "):
        files(name, code)


def test_raw_bytes_that_do_not_decode_name_the_option(files):
    Path("y.raw").write_bytes(np.random.default_rng(0).bytes(20_000))
    np.int16(999 * NOISE).tofile("y.bin")
    for name in ("y.raw", "y.bin"):
        cause = r"has no header, and was read as .* give --format"
        with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=cause):
            files(name)


@BOTH
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("y.txt", np.savetxt),
        ("y.dat", lambda name, y: np.savetxt(name, y, header="received")),
        ("y.txt.gz", np.savetxt),
        ("y.csv", lambda name, y: np.savetxt(name, y[None], delimiter=",")),
        (
            "y.csv",
            lambda name, y: np.savetxt(
                name, y.view("f4").reshape(len(y), -1), "%g", ",", header="I,Q", comments=""
            ),
        ),
        (
            "y.txt",
            lambda name, y: Path(name).write_text(
                "\r\n".join(f"{v:g}".replace("j", "i") for v in y.tolist()), "utf-16"
            ),
        ),
        ("y.mat", lambda name, y: scipy.io.savemat(name, {"fs": 1.0, "y": y}, do_compression=True)),
        ("y.npz", lambda name, y: np.savez_compressed(name, fs=1.0, y=y)),
        ("y.npy", lambda name, y: np.save(name, y.astype(y.dtype.newbyteorder(">")))),
    ],
)
def test_arrays_and_text_are_read(files, code, name, save):
    save(name, samples(code))
    files(name, code)


@pytest.mark.parametrize(
    ("dtype", "scale", "format"), [("<i4", 2**16, "cs32"), (">f4", 2**-15, "f32be")]
)
def test_sixteen_bits_in_a_wider_type(files, dtype, scale, format):
    (np.rint(1500 * samples()) * scale).astype(dtype).tofile("y.bin")
    with pytest.warns(UserWarning, match=f"read as {format} "):
        files("y.bin")


def test_a_column_of_times_is_passed_over(files):
    y = samples()
    np.savetxt("y.dat", np.c_[np.arange(len(y)), y], header="Rate 8000\nChannels 1", comments="; ")
    with pytest.warns(UserWarning, match="read column 2 of 2"):
        files("y.dat")


@BOTH
@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("x.csv", lambda name: np.loadtxt(name, delimiter=",")),
        ("x.txt", np.loadtxt),
        ("x.mat", lambda name: scipy.io.loadmat(name)["x"]),
        ("x.npz", lambda name: np.load(name)["x"]),
        *[
            (f"x.sigmf.{end}", lambda name: sigmf.fromfile(name).read_samples())
            for end in ("gz", "xz", "zip")
        ],
    ],
)
def test_a_suffix_gets_its_format(files, code, name, read):
    scjax.encode_file("data", code, name)
    found = np.ravel(read(name))
    found = found.view(np.float32) if np.iscomplexobj(found) else found
    assert_allclose(found, scjax.encode_bytes(DATA, code).view(np.float32), rtol=1e-6)
    files(name, code)


def test_a_format_that_is_not_written_gets_raw_floats_and_a_warning(files):
    with pytest.warns(UserWarning, match=r"x\.h5 holds raw float32"):
        scjax.encode_file("data", SMALL, "x.h5")
    assert np.array_equal(np.fromfile("x.h5", "<f4"), scjax.encode_bytes(DATA, SMALL))
    files("x.h5")


@pytest.mark.parametrize("size", [0, 1000, 2**32 - 1])
def test_a_wav_file_whose_recorder_was_killed(files, size):
    soundfile.write("y.wav", samples() / 30, 48000)
    data = bytearray(Path("y.wav").read_bytes())
    data[4:8], data[40:44] = struct.pack("<I", min(size + 36, 2**32 - 1)), struct.pack("<I", size)
    for name in ("y.wav", "x.raw"):
        Path(name).write_bytes(data)
        files(name)


def test_the_channel_with_the_signal_is_found(files):
    for y in (samples(), samples()[1024:] * 30 / 5 / np.sqrt(18.75)):
        soundfile.write("y.wav", np.c_[9 * NOISE[: len(y)], y] / 30, 48000, "FLOAT")
        with pytest.warns(UserWarning, match="read channel 2 of 2"):
            files("y.wav")


def test_lossless_sound_is_read_and_a_lossy_codec_is_named(files):
    scjax.encode_file("data", SMALL, "x.flac")
    x = np.r_[soundfile.read("x.flac")[0], NOISE / 99]
    for name in ("x.flac", "y.aiff", "y.flac"):
        soundfile.write(name, x, 8000) if name != "x.flac" else None
        files(name)
    streamed = bytearray(Path("y.flac").read_bytes()[:-99])
    streamed[22:26] = bytes(4)  # its length
    Path("y.flac").write_bytes(streamed)
    files("y.flac")
    soundfile.write("y.wav", x, 8000, "GSM610")
    with pytest.raises(ValueError, match="is compressed as GSM"):
        files("y.wav")


def described(*captures, **fields):
    core = [{f"core:{name}": x for name, x in entry.items()} for entry in (fields, *captures)]
    return json.dumps({"global": {"core:datatype": "rf32_le"} | core[0], "captures": core[1:]})


def test_sigmf_headers_are_left_out_and_gaps_are_erased(files):
    y, junk = samples(), b"\x7f" * 10
    Path("y.sigmf-data").write_bytes(junk.join([b"", y[:2000].tobytes(), y[2040:].tobytes(), b""]))
    first = {"sample_start": 0, "global_index": 500, "header_bytes": 10}
    later = {"sample_start": 2000, "global_index": 2540, "header_bytes": 10}
    Path("y.sigmf-meta").write_text(described(first, later, trailing_bytes=10))
    with pytest.warns(UserWarning, match="taken as erased: 40$"):
        files("y.sigmf-meta")


def test_each_recording_of_an_archive_has_its_own_metadata(files):
    members = {
        "a/a.sigmf-data": np.int16(1000 * samples()).tobytes(),
        "a/a.sigmf-meta": described(datatype="ri16_le").encode(),
        "b/b.sigmf-data": np.float32(NOISE).tobytes(),
        "b/b.sigmf-meta": described().encode(),
    }
    for order in (list(members), list(members)[::-1]):
        with gzip.open("y.sigmf.gz", "wb") as file, tarfile.open(fileobj=file, mode="w") as tar:
            for name in order:
                (entry := tarfile.TarInfo(name)).size = len(members[name])
                tar.addfile(entry, io.BytesIO(members[name]))
        with pytest.warns(UserWarning, match="read the recording a/a"):
            files("y.sigmf.gz")
