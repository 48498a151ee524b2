"""The code across frames; and bare symbols that were clicked, cut or run together."""

import io
from unittest import mock

import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given
from hypothesis import strategies as st
from links import DATA, SMALL, noisy
from scipy import signal

import scjax
from scjax.link import framing, reed_solomon, repair
from scjax.link.assembly import Assembly

RANDOM = np.random.default_rng(2).standard_normal(9000)


def assembled(frames, lost):
    assembly = Assembly(sink := io.BytesIO(), 200)
    for index in sorted(set(range(len(frames))) - lost):
        assembly.add(index, framing.unpack(framing.pack(frames[index], index, 200), index))
    return assembly.finish(), sink.getvalue()


@given(st.binary(max_size=300), st.sampled_from([1, 10, 50]), st.randoms(use_true_random=False))
def test_any_frames_up_to_the_share_may_be_lost_and_no_more(data, percent, random):
    frames = list(
        repair.cut(framing.Outgoing(io.BytesIO(data)), repair.Plan.of(len(data), percent, 200), 200)
    )
    spare = len(frames) - -(-(len(data) + 8) // 12)
    assert (spare - 1) / (len(frames) - 1) < percent / 100 <= spare / len(frames)
    lost = random.sample(range(len(frames)), spare + 1)
    found, written = assembled(frames, set(lost[1:]))
    assert (written, found.lost, found.repaired) == (data, [], sorted(lost[1:]))
    assert len(lost) == len(frames) or assembled(frames, set(lost))[0].lost == sorted(lost)


@mock.patch.object(repair, "_BLOCK", 4)
def test_a_large_file_is_mended_block_by_block_and_two_files_make_no_third():
    ours, theirs = (
        list(repair.cut(framing.Outgoing(io.BytesIO(x)), repair.Plan.of(90, 20, 200), 200))
        for x in (DATA[:90], DATA[5:])
    )
    found, written = assembled(ours, {0, 4, 5, 11})
    assert (found.frames, found.lost, found.repaired) == (12, [4, 5], [0, 11])
    assert written == DATA[:36] + bytes(24) + DATA[60:90]
    for foreign in (theirs[1], theirs[1]._replace(number=ours[1].number)):
        with pytest.raises(ValueError, match="of different files"):
            assembled([ours[0], foreign, *ours[2:]], set())


def test_bare_symbols_arrive_without_their_first_and_last_frames():
    y = scjax.encode_bytes(DATA, SMALL, repair=5).reshape(55, -1)[:-2]
    y[0] = 0
    found = scjax.decode_bytes(noisy(y.ravel()), SMALL)
    assert (found.data, found.repaired) == (DATA, [0, 53, 54])
    for options, cause in (
        ({"repair": 60}, "50 percent"),
        ({"repair": 5, "layout": 1}, "layout 1"),
    ):
        with pytest.raises(ValueError, match=cause):
            scjax.encode_bytes(DATA, SMALL, **options)


def test_one_frames_worth_of_a_short_code_has_no_room_for_repair():
    with pytest.raises(ValueError, match="120 bits or more"):
        repair.Plan.of(9, 10, 64)


@pytest.mark.parametrize("place", [500, 1500], ids=["preamble", "frame"])
def test_a_click_is_erased(place):
    y = noisy(scjax.encode_bytes(DATA, SMALL, preamble=True))
    y[place] = 3000
    with pytest.warns(UserWarning, match="taken as erased: 1"):
        assert scjax.decode_bytes(y, SMALL).data == DATA


def test_clean_samples_have_no_clicks():
    assert scjax.decode_bytes(scjax.encode_bytes(DATA, SMALL, preamble=True), SMALL).erased == 0


@pytest.mark.parametrize(("frame", "slip"), [(0, -1), (4, -1), (4, 37)])
def test_a_slip_loses_one_frame_and_is_named(frame, slip):
    x, place = scjax.encode_bytes(DATA, SMALL, preamble=True), 1024 + 300 * frame + 150
    y = np.r_[x[:place], np.zeros(max(slip, 0)), x[place - min(slip, 0) :]]
    found = scjax.decode_bytes(noisy(y), SMALL, partial=True)
    assert (found.lost, found.slips) == ([frame], [(frame, slip)])
    assert found.causes.endswith(f"{'dropped' if slip < 0 else 'inserted'} in frame {frame}")


def test_a_sample_that_the_last_frame_lacks_is_not_called_cut_short():
    y = np.delete(scjax.encode_bytes(DATA, SMALL), 3030)
    with pytest.raises(scjax.FramesLost, match=r"\(10\); frame 10 lacks 1 sample"):
        scjax.decode_bytes(y, SMALL)


def test_an_aborted_sending_is_passed_over_and_a_second_file_named():
    first, second = (scjax.encode_bytes(x, SMALL, preamble=True) for x in (DATA, DATA[:9]))
    with pytest.warns(UserWarning, match="the recording also holds"):
        found = scjax.decode_bytes(noisy(np.r_[first[:2000], first, second]), SMALL)
    assert found.data == DATA
    assert [other.split(";")[0] for other in found.others] == [
        "an aborted sending, at sample 0",
        "another sending, from sample 6324 on",
    ]


@pytest.mark.parametrize("deviation", [1, 2.2, 9])
def test_noise_after_a_lost_last_frame_is_not_counted_as_frames(deviation):
    y = np.r_[scjax.encode_bytes(DATA, SMALL)[:-300], deviation * RANDOM]
    found = scjax.decode_bytes(y, SMALL, partial=True)
    assert (found.lost, found.size) == ([10], 110)
    assert "length is a guess" in found.causes


def test_bare_symbols_that_were_resampled_do_not_blame_the_code(files):
    scjax.encode_file("data", SMALL, "x.wav")
    y = signal.resample_poly(scipy.io.wavfile.read("x.wav")[1].astype(float), 147, 160)
    scipy.io.wavfile.write("y.wav", 44_100, y.astype("i2"))
    with pytest.raises(ValueError, match=r"44100 Hz, so it may have been resampled.*--waveform"):
        files("y.wav")


def times(a, b):
    """In GF(2^16), by shifts."""
    product = 0
    for bit in range(16):
        product, a = product ^ a * (b >> bit & 1), a << 1 ^ 0x1002D * (a >> 15)
    return product


def test_a_word_is_the_values_of_a_polynomial():
    """5 shards of data and 3 of parity: of degree 11, on 16 points, with roots from 9 to 15."""
    plain = [0]
    for element in reed_solomon._BASIS:
        plain += [x ^ element for x in plain]

    def shard(point):
        value = 0
        for coefficient in (0x1234, 0xBEEF, 7, 0xFFFF, 0x8000):
            value = times(value, plain[point]) ^ coefficient
        for root in range(9, 16):
            value = times(value, plain[point ^ root])
        return plain.index(value).to_bytes(2, "little")

    data = {i: shard(4 + i) for i in range(5)}
    assert reed_solomon.completed(data, range(5, 8), 5, 3) == [shard(i) for i in range(3)]
