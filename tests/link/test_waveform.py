"""The waveform as the manual defines it, and through links made with SciPy alone."""

import hashlib
import struct
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile
from links import COMPLEX, SMALL
from numpy.testing import assert_allclose
from scipy import signal

import scjax

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATA = np.random.default_rng(0).bytes(1500)  # 151 frames, of which an audio symbol holds 9.1
PERIOD, FIRST = 4224, 8320  # samples of a symbol, and before the header
both = pytest.mark.parametrize("waveform", ["audio", "iq"])


def sent(waveform="audio", code=SMALL, data=DATA, **options):
    return scjax.encode_bytes(data, code, waveform=waveform, **options)


def noisy(x, snr=15.0, rate=48_000):
    """At this snr within the band, for a signal at the level that it was sent with."""
    noise = np.random.default_rng(1).standard_normal((len(x), 2)) @ [1, 1j]
    noise = noise if np.iscomplexobj(x) else noise.real
    return x + noise / 6 / np.sqrt(snr * 2800 / 4096 * 48_000 / rate)


@both
def test_the_carriers_are_those_of_the_manual(waveform):
    def stream(purpose, count):
        tag = f"scjax-waveform-1-{waveform}-{purpose}".encode()
        return np.frombuffer(hashlib.shake_128(tag).digest(2 * count), ">u2").astype(int)

    def psk(numbers):
        return np.exp(1j * np.pi * (0.25 + numbers % 4 / 2))

    def heard(start):
        return np.fft.fft(np.fft.ifftshift(x[start : start + 4096]))[carriers] / scale

    def data_of(index):
        values, drawn = heard(FIRST + index * PERIOD + 120), stream(f"pilots-{index}", 35)
        places = K // 35 * np.arange(35) + drawn // 4 % (K // 35)
        assert_allclose(values[places], psk(drawn), atol=0.02)
        return np.delete(values, places)

    x, carriers = sent(waveform), np.r_[-1447:-47, 48:1448][1400 * (waveform == "audio") :]
    K, room = len(carriers), len(carriers) - 35
    scale = 4096 / 6 * np.sqrt(2 / K) / (1 + (waveform == "audio"))
    assert len(x) == FIRST + PERIOD * (2 + -(-151 * 150 // room)) + 16
    assert_allclose([heard(120), heard(4216)], [psk(stream("preamble", K))] * 2, atol=0.02)
    fields = struct.pack(">IQ4sII", 151, 1500, hashlib.sha256(DATA).digest()[:4], 300, 128)
    fields += bytes.fromhex(SMALL.design().fingerprint)
    bits = np.unpackbits(np.frombuffer(fields + zlib.crc32(fields).to_bytes(4, "big"), "u1"))
    assert_allclose(
        data_of(0) / psk(stream("header", room)), np.resize((-1.0) ** bits, room), atol=0.02
    )
    frame = scjax.encode_bytes(DATA, SMALL)[:300][np.arange(300) * 187 % 300]
    assert_allclose(data_of(1)[:150] * 30**0.5, frame[::2] + 1j * frame[1::2], atol=0.1)


@both
def test_it_is_within_its_band_and_the_full_scale(waveform):
    x = sent(waveform)
    hertz, density = signal.welch(x, 48_000, nperseg=2048, return_onesided=False)
    assert density[(abs(hertz) > 17_500) | (abs(hertz) < 100)].sum() < 1e-3 * density.sum()
    assert abs(x).max() <= 0.7501


@pytest.mark.parametrize(
    ("waveform", "code", "rate", "clock"),
    [
        ("audio", SMALL, 44_100, 5001),
        ("audio", COMPLEX, 96_000, 4999),
        ("iq", SMALL, 96_000, 5001),
        ("iq", COMPLEX, 44_100, 4999),
    ],
)
def test_every_impairment_at_once(waveform, code, rate, clock):
    y = np.pad(sent(waveform, code), (12_345, 999))
    time, offset = np.arange(len(y)) / 48_000, 0.01 * (clock - 5000) * (waveform == "iq")
    if offset:  # which drifts by 3 Hz a second; then I and Q are swapped
        y = 1j * np.conj(y * np.exp(2j * np.pi * (48_000 * offset * time + 1.5 * time**2 + 0.125)))
    y = signal.lfilter(np.r_[1, np.zeros(95), -0.5], 1, y)
    y = signal.sosfilt(signal.butter(2, [100, 18_000], "bandpass", fs=48_000, output="sos"), y)
    y = signal.resample_poly(signal.resample_poly(y, clock, 5000), rate // 300, 160)
    y = 0.01 * noisy(y, rate=rate) * 2 ** (np.sin(2 * np.arange(len(y)) / rate) / 2) + 0.003
    y[np.array([0.3, 0.36, 0.47, 0.6]).dot(rate).astype(int)] = 1
    found = scjax.decode_bytes(y, code, sample_rate=rate)
    assert (found.data, found.waveform, found.mirrored) == (DATA, waveform, waveform == "iq")
    assert found.clock_ppm == pytest.approx(200 * (clock - 5000), abs=10)
    assert found.carrier_offset == pytest.approx(-offset * 48_000 / rate, abs=1e-4)
    assert abs(found.margin_db + 0.3) < 0.5  # the noise is the code's own, and estimates cost 0.3
    assert (found.erased, found.slips) == (4, [])


@pytest.mark.parametrize("slip", [-1, 40, -3000, 9000, -9 * PERIOD])
def test_a_slip_loses_only_frames_in_the_symbols_that_it_touches(slip):
    x, place = sent(), FIRST + 3 * PERIOD + 2000
    y = np.r_[x[:place], np.zeros(max(slip, 0)), x[place - min(slip, 0) :]]
    found = scjax.decode_bytes(noisy(y), SMALL, partial=True)
    last = (place - min(slip, 0) - FIRST) // PERIOD
    assert set(found.lost) <= set(range(2 * 1365 // 150, last * 1365 // 150 + 1))
    assert found.data == bytes(0 if i // 10 in found.lost else x for i, x in enumerate(DATA))
    assert [samples for _, samples in found.slips] == [slip]
    assert not found.lost or f"{abs(slip)} sample(s) were" in found.causes


@pytest.mark.parametrize("place", [4200, FIRST + 2000], ids=["preamble", "header"])
def test_a_slip_before_the_data_loses_nothing(place):
    assert (
        scjax.decode_bytes(noisy(np.delete(sent("iq"), place + np.arange(700))), SMALL).data == DATA
    )


def test_an_aborted_sending_is_passed_over_and_a_second_file_named():
    y = np.r_[sent(data=DATA[::-1])[:30_000], np.zeros(90_000), sent(), sent(data=DATA[:7])]
    with pytest.warns(UserWarning, match="the recording also holds"):
        found = scjax.decode_bytes(noisy(y), SMALL)
    assert (found.data, found.start) == (DATA, pytest.approx(120_000, abs=10))
    assert found.others[0] == "an aborted sending, at 0.0 s"
    assert found.others[1].startswith("another file, of 7 bytes, at 4.")


def test_it_is_found_after_a_long_silence():
    assert scjax.decode_bytes(np.r_[np.zeros(600_000), sent(data=b"late")], SMALL).data == b"late"


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (noisy, {"seed": 1}, "the code or seed differs"),
        (noisy, {"code": COMPLEX}, "sent with a code of 128 bits in n = 300"),
        (lambda x: x[:50_000], {}, "the sending ends early, at 1.0 s"),
        (lambda x: x[:9000], {}, "no header follows"),
        (lambda x: noisy(x[15_000:]), {}, "a waveform whose start was not recorded"),
        (lambda x: noisy(x, 0.7), {}, "too much noise: a margin of -1[34]"),
        (lambda x: noisy(x * (abs(np.arange(len(x)) - 48_000) > 5000)), {}, "signal fades"),
    ],
)
def test_a_failure_is_put_down_to_what_the_evidence_shows(change, options, cause):
    with pytest.raises(ValueError, match=cause):
        scjax.decode_bytes(change(sent()), **{"code": SMALL} | options)


@pytest.mark.parametrize(
    ("waveform", "name"),
    [
        *(("audio", f"x.{end}") for end in ("wav", "flac", "npy", "f32", "sigmf", "s16")),
        *(("iq", f"x.{end}") for end in ("wav", "cfile", "cu8", "mat", "txt", "sigmf-data")),
    ],
)
def test_every_kind_of_file_is_recognised_unasked(files, waveform, name):
    scjax.encode_file("data", SMALL, name, waveform=waveform, repair=20)
    assert files(name).waveform == waveform


def test_a_radio_has_a_full_scale_and_a_sample_rate_of_its_own(files):
    scjax.encode_file("data", SMALL, "x.cs16", waveform="iq", full_scale=2048)
    numbers = np.fromfile("x.cs16", "<i2")
    assert_allclose(
        numbers / 2048, sent("iq", data=Path("data").read_bytes()).view("f4"), atol=3e-4
    )
    numbers.tofile("y.sigmf-data")
    about = {"core:datatype": "ci16_le", "core:sample_rate": 2e6}
    sigmf.SigMFFile(data_file="y.sigmf-data", global_info=about).tofile("y.sigmf-meta")
    assert files("y.sigmf-meta").sample_rate == 2e6
    for name, options in (
        ("x.cs8", {"waveform": "iq"}),
        ("x.cfile", {"waveform": "iq"}),
        ("x.cs16", {}),
    ):
        with pytest.raises(ValueError, match="full_scale needs"):
            scjax.encode_file("data", SMALL, name, full_scale=2048, **options)


def test_a_code_for_another_channel_or_a_low_snr_may_be_sent():
    with pytest.warns(UserWarning, match="pilots need an snr of 1"):
        x = sent(code=(code := replace(SMALL, through="adc:3", snr=0.9)), data=b"any")
    with warnings.catch_warnings(action="error"):
        assert scjax.decode_bytes(x, code).data == b"any"


def test_the_command_says_and_draws_what_it_saw(run):
    scjax.save_code("c.json", SMALL)
    Path("data").write_bytes(DATA)
    run("encode data --code c.json --waveform audio --repair 15 --out x.wav")
    y = np.delete(
        signal.resample_poly(soundfile.read("x.wav")[0], 147, 160), 48_400 + np.arange(99)
    )
    soundfile.write("y.wav", np.c_[0 * y, noisy(y, 30.0, 44_100)], 44_100)
    (seen,) = run("decode y.wav --code c.json --out copy --report r.png --json")
    assert "channel 2 of 2" in run.errors
    assert Path("copy").read_bytes() == DATA and Path("r.png").read_bytes().startswith(b"\x89PNG")
    assert (seen["waveform"], seen["sample_rate"], seen["lost"]) == ("audio", 44_100, [])
    assert seen["repaired"] and seen["slips"][0][1] == -99
    assert seen["margin_db"] == pytest.approx(2.75, abs=0.25)
    run("decode y.wav --code c.json --out r.png --report r.png", status=2)


@pytest.mark.parametrize("repair", [None, 10])
@pytest.mark.parametrize("size", [1400, 1495, 1505, 1600])
def test_the_header_of_another_file_never_cuts_or_passes_these_frames(size, repair):
    first, second = (sent(data=x, repair=repair) for x in ((DATA * 2)[1 : size + 1], DATA))
    with pytest.raises(ValueError, match="of different files"):
        scjax.decode_bytes(np.r_[first[:13_500], second[9000:]], SMALL, partial=True)


def test_frames_without_a_mark_are_held_to_the_headers_digest():
    first, second = (sent(data=x, layout=1) for x in (DATA[:1495][::-1], DATA))
    with pytest.raises(ValueError, match="do not match their digest"):
        scjax.decode_bytes(np.r_[first[:13_500], second[9000:]], SMALL)


@pytest.mark.parametrize("band", [(2000, 23_000), (3000, 15_000), (100, 1500)])
def test_coloured_noise_does_not_lose_the_tracker(band):
    x, shape = sent(), signal.butter(8, band, "bandpass", fs=48_000, output="sos")
    hiss = signal.sosfilt(shape, np.random.default_rng(0).standard_normal(len(x)))
    assert scjax.decode_bytes(x + hiss * x.std() / hiss.std() / 10, SMALL).data == DATA


def test_what_guards_against_coloured_noise_costs_nothing_in_white(monkeypatch):
    x = signal.lfilter(np.r_[1, np.zeros(95), 0.5], 1, sent())
    y = x + x.std() / 10 * np.random.default_rng(0).standard_normal(len(x))
    guarded = scjax.decode_bytes(y, SMALL).snr_db
    monkeypatch.setattr("scjax.link.waveform.tracking._SPILT", 0)
    monkeypatch.setattr("scjax.link.waveform.tracking._SURE", 0)
    assert guarded == pytest.approx(scjax.decode_bytes(y, SMALL).snr_db, abs=1e-6)


@pytest.mark.parametrize(("name", "subtype"), [("x.opus", "OPUS"), ("x.mp3", "MPEG_LAYER_III")])
def test_lossy_audio_is_tried(files, name, subtype):
    x = np.pad(sent(data=Path("data").read_bytes()), 2000)
    kind = "OGG" if subtype == "OPUS" else "MP3"
    soundfile.write(name, x, 48_000, subtype, format=kind, compression_level=0.3)
    assert files(name).slips == []


def test_a_radio_may_record_at_another_rate_and_far_off_centre():
    y = signal.resample_poly(sent("iq"), 256, 125)
    with pytest.raises(
        ValueError,
        match=r"from -0.1\d to 0.1\d .* about (9\.\d+e\+05|1(\.0\d)?e\+06).*--sender-rate",
    ):
        scjax.decode_bytes(y, SMALL, sample_rate=2.048e6)
    y = np.delete(y * np.exp(0.4j * np.pi * np.arange(len(y))), 40_000 + np.arange(41))
    found = scjax.decode_bytes(y, SMALL, sample_rate=2.048e6, sender_rate=1e6, partial=True)
    assert found.data[:100] == DATA[:100] and found.carrier_offset == pytest.approx(0.2, abs=1e-4)
    assert found.slips == [(pytest.approx(0.02, abs=0.005), -41)] and "np." not in str(found.slips)
    x = sent("iq")
    assert scjax.decode_bytes(x * np.exp(0.2j * np.pi * np.arange(len(x))), SMALL).data == DATA


def in_a_room(x):
    echoes = np.random.default_rng(0).standard_normal(20_000) * np.exp(-np.arange(20_000) / 4000)
    return signal.fftconvolve(x, np.r_[1, echoes / np.linalg.norm(echoes)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (np.sign, "overdriven"),
        (
            lambda x: signal.resample_poly(signal.resample_poly(x, 1, 3), 3, 1),
            r"only 0.562 to [78]",
        ),
        (in_a_room, "reverberation"),
    ],
)
def test_a_distortion_is_not_called_noise(change, cause):
    fast = replace(SMALL, code=scjax.Code(SMALL.code.W, 32, 16, 130))
    with pytest.raises(ValueError, match=cause):
        scjax.decode_bytes(change(sent(code=fast)), fast)
