import json
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reference import IRREGULAR, small_code
from running import changed

import scjax
from scjax.catalogue import code_file

H = np.random.default_rng(0).integers(0, 16, (3, 32))
OPTIONS = {"schedule": "sweep", "retries": 1}
CODES = {
    "plain": small_code,
    "PSK": lambda: scjax.Code(np.array(IRREGULAR) / 7, 16, 4, 28, K=4, channel="complex"),
    "matrix": lambda: scjax.Code(
        small_code().W, 32, 16, 200, outer=scjax.OuterCode.from_matrix(H, 16, polynomial=0x19)
    ),
    "inherited panels": lambda: small_code().with_values(small_code().W.at[1, 1].set(0)),
}


@pytest.mark.parametrize("name", CODES)
def test_a_file_holds_the_whole_code(name, tmp_path, either_precision):
    code, path = CODES[name](), tmp_path / "mine.json"
    scjax.save_code(
        path, code, snr=9, through="adc:3", design="subsampled", options={"skip": False}
    )
    named = scjax.load_code(path)
    assert jax.tree.structure(named.code) == jax.tree.structure(code)
    for found, expected in zip(jax.tree.leaves(named.code), jax.tree.leaves(code), strict=True):
        assert found.dtype == expected.dtype and np.array_equal(found, expected)
    assert (named.name, named.snr, named.through, named.options) == (
        "mine",
        9,
        "adc:3",
        {"skip": False},
    )
    assert (
        named.design(5).fingerprint == scjax.subsampled_design(jax.random.key(5), code).fingerprint
    )
    assert np.isnan(named.fer) and named.fer_interval == (0, 1)


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    code, path = CODES["matrix"](), tmp_path_factory.mktemp("code") / "mine.json"
    scjax.save_code(path, code, measured=scjax.simulate(code, 3.0, 20, 0, **OPTIONS))
    return json.loads(path.read_text())


def parse(content):
    return code_file.parse(json.dumps(content).encode())


def test_counts_bring_their_settings_and_stay_only_with_them(content, tmp_path):
    named, path = parse(content), tmp_path / "other.json"
    assert (named.trials, named.snr, named.options) == (20, 5, OPTIONS)
    assert scjax.save_code(path, named, name="new", snr=5.0).trials == 20
    assert scjax.save_code(path, named, snr=6.0).trials == 0
    result = scjax.simulate(named.code, 3.0, 20, 0, **OPTIONS)
    for code, settings_, field in (
        (small_code(), {}, "outer"),
        (named.code.with_values(2 * named.code.W), {}, "W_digest"),
        (named, {"through": "rayleigh"}, "through"),
        (named, {"options": {"retries": 2}}, "retries"),
    ):
        with pytest.raises(ValueError, match=f"of another code: its {field}"):
            scjax.save_code(path, code, measured=result, **settings_)
    with pytest.raises(ValueError, match="new in each trial, not hadamard:0"):
        scjax.save_code(path, named, measured=changed(result, design="hadamard:0"))
    assert scjax.load_code(path).snr == 6


def test_another_tool_may_lay_it_out_anew(content):
    text = json.dumps(json.loads(json.dumps(content), parse_int=float), sort_keys=True, indent=1)
    found = code_file.parse(text.replace("\n", "\r\n").encode("utf-16"))
    assert found.as_dict() == parse(content).as_dict()
    assert parse(content | {"about": "edited"}).about == "edited"


@pytest.mark.parametrize("field", [*code_file._FIELDS, "digests"])
def test_a_missing_mistyped_or_edited_field_is_named(content, field):
    edits = {"W": [[1.0]], "n": 201, "snr": 6, "options": {}, "measured": None, "outer": None}
    if field == "estimated":  # which is optional, unless the file has its digest
        content = content | {"digests": content["digests"] | {field: "0" * 8}}
    without = {name: value for name, value in content.items() if name != field}
    for spoilt in (without, content | {field: True}, content | {field: edits.get(field, True)}):
        with pytest.raises(ValueError, match=f"field '{field}'"):
            parse(spoilt)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "scjax-code-2"}, "'format' is 'scjax-code-2'; this release reads scjax-code-1"),
        ({"colour": 1}, "'colour' is not one of"),
        ({"M": 12}, "'M'.*power of two"),
        ({"L": 30}, "'L'.*must divide"),
        ({"W": [[1.0, -1.0]]}, "'W'.*not negative"),
        ({"W": [[1.0], [1.0, 2.0]]}, "'W'"),
        ({"through": "rician"}, "'through'.*no channel named"),
        ({"design": "dct"}, "'design'"),
        ({"options": {"shedule": "sweep"}}, "'options'.*shedule"),
        ({"options": {"retries": 9999}}, "'options'.*retries"),
        ({"panels": {"sections": 32, "support": [[0]]}}, "'panels'.*zeros"),
        (
            {"outer": {"kind": "a", "polynomial": 19, "sections": [[1, 1]], "weights": [[1, 1]]}},
            "'outer'.*different",
        ),
    ],
)
def test_a_file_written_by_hand_is_checked(content, change, cause):
    by_hand = {name: x for name, x in content.items() if name != "digests"} | {"measured": None}
    assert parse(by_hand).trials == 0
    with pytest.raises(ValueError, match=cause):
        parse(by_hand | change)


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 40)
    | st.floats()
    | st.just(10**400)
    | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=5,
)


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_any_value_anywhere_loads_or_names_a_field(content, data):
    spoilt = json.loads(json.dumps(content)) | {"measured": None}
    spoilt["panels"] = {"sections": 8, "support": [[0, 1], [1, 2], [2, 3], [3, 4]]}
    del spoilt["digests"]
    holder, key = spoilt, data.draw(st.sampled_from(list(spoilt)))
    while isinstance(inner := holder[key], dict | list) and data.draw(st.integers(0, 3)):
        keys = list(inner) if isinstance(inner, dict) else range(len(inner))
        holder, key = inner, data.draw(st.sampled_from(keys))
    holder[key] = data.draw(VALUES)
    try:
        assert parse(spoilt).code.n > 0
    except ValueError as error:
        assert "the field '" in str(error)


@settings(max_examples=300)
@given(st.integers(0, 10**4), st.integers(0, 3), st.binary(max_size=2))
def test_damaged_bytes_never_give_another_code(content, place, length, other):
    data, expected = json.dumps(content).encode(), parse(content)
    place %= len(data)
    try:
        found = code_file.parse(data[:place] + other + data[place + length :])
    except ValueError:
        return
    assert (
        replace(found, name="", about="").as_dict()
        == replace(expected, name="", about="").as_dict()
    )
    assert np.array_equal(found.code.W, expected.code.W)


@pytest.mark.slow
def test_a_searched_code_goes_everywhere(run, tmp_path):
    search = "search --base band:2,4 --snr 15 -M 16 -L 32 --rate 0.6 --outer parity:2"
    search += " --steps 4 --restarts 1 --finals 0"
    (found,) = run(f"{search} --retries 1 --measure 30 --out mine.json --json")
    named = scjax.load_code("mine.json")
    assert (named.code.n, named.trials, named.options) == (200, 30, OPTIONS)
    (point,) = run("simulate --code mine.json --trials 30 --seed 1 --json")
    assert (point["frame_errors"], point["W_digest"]) == (
        found["frame_errors"],
        scjax.results.W_digest(named.code.W),
    )
    assert (point["retries"], point["checks"], point["label"]) == (1, 2, "mine")
    assert run("threshold --base mine.json -M 16 --snr 15 --json")[0]["rate"] == found["threshold"]
    (tmp_path / "data").write_bytes(b"a letter")
    run("encode data --code mine.json --out x.wav")
    assert run("decode x.wav --code mine.json --out back --json")[0]["start"] == 1024
    assert (tmp_path / "back").read_bytes() == b"a letter"
    (tmp_path / "notes.json").write_text("{}")
    run(f"{search} --out notes.json", status=2)
    assert (tmp_path / "notes.json").read_text() == "{}"


def test_a_named_code_made_by_hand_is_sent_at_its_own_power(tmp_path):
    """As release 0.2 did. A file's W is only a shape, and is sent at the file's snr."""
    code = scjax.Code(scjax.flat_matrix(30.0), 32, 16, 400)
    by_hand = scjax.NamedCode("mine", "", code, 10.0, {}, 0, 0, 0)
    stored = scjax.save_code(tmp_path / "mine.json", by_hand)
    loud, quiet = (scjax.encode_bytes(b"scjax", named) for named in (by_hand, stored))
    assert abs(loud - 3**0.5 * quiet).max() < 1e-4
