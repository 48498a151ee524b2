"""Files and documented programs of release c46a3ee keep working; see ``record_c46a3ee.py``."""

import inspect
import json
import pickle
import shutil

import jax
import numpy as np
import pytest
import record
import record_c46a3ee as then
from numpy.testing import assert_allclose
from record_655913c import MESSAGE, small
from record_c46a3ee import DATA, RING_MESSAGES

import scjax
from scjax import access

THEN = json.loads((DATA / "interface.json").read_text())
DRAWS = dict(np.load(DATA / "draws.npz"))


def test_the_names_members_and_keywords_of_its_manual():
    found = {name: then.named(name) for name in THEN["names"]}
    of_schemes = {key for r in scjax.read_results(DATA / "results.csv") for key in r.as_dict()}
    of_schemes |= scjax.read_results(DATA.parent / "results.csv")[0].as_dict().keys()
    for name, members in THEN["members"].items():
        held = {*dir(found[name]), *getattr(found[name], "__dataclass_fields__", ())}
        assert set(members) <= held | (of_schemes if name in ("Result", "Estimate") else held), name
    for name, (places, keywords) in THEN["calls"].items():
        signature = inspect.signature(found[name])
        signature.bind_partial(*range(places))
        idle = {"noise_var", "snr"} if name == "lowest_snr" else set()  # it refused them
        assert set(keywords) - idle <= set(signature.parameters), name


def test_the_flags_of_its_manual():
    today = record.flags()
    for command, flags in THEN["flags"].items():
        assert set(flags) <= set(today[command]), command


@pytest.mark.parametrize("name", THEN["results"])
def test_a_result_file_opens_whole_has_the_same_counts_and_resumes(name, tmp_path):
    path, old = shutil.copy(DATA / "results.csv", tmp_path), THEN["results"][name]
    (stored,) = (r.as_dict() for r in scjax.read_results(path) if r.label == name)
    if old["users"]:  # the changelog has these steps
        shape = {"window": old["M"].bit_length() - 1, "groups": old["Lc"], "blocks": old["Lr"]}
        assert old["outer"] == f"ring:{stored['bits'] // stored['users']},{stored['step']}"
        constant = {"L", "M", "K", "Lr", "Lc", "outer", "schedule", "variance"}
        old = {k.replace("section", "user"): x for k, x in old.items() if k not in constant} | shape
    assert {name: stored.get(name, x and None) for name, x in old.items()} == old
    today = then.run(name, ring := access.load_code(DATA / "ring.json"))
    for field in ("task", "frame_errors", "section_errors", "user_errors", "false_alarms"):
        assert getattr(today, field, 0) == old.get(field, 0)
    assert getattr(today, "squared_error", 0) == pytest.approx(old["squared_error"], rel=1e-2)
    assert then.run(name, ring, out=path).seconds == old["seconds"]
    assert then.run(name, ring, 8, out=path).trials == 8


def test_a_ring_file_keeps_its_codebook_and_is_written_alike(tmp_path):
    ring = access.load_code(DATA / "ring.json")
    objects = pickle.loads((DATA / "objects.pickle").read_bytes())
    designs = [access.design(jax.random.key(3), code) for code in (ring, objects["ring"])]
    for A in (*designs, objects["A"]):
        assert_allclose(access.encode(A, RING_MESSAGES), DRAWS["ring"], atol=1e-6)
    out = access.decode(designs[0], DRAWS["ring"].sum(axis=0), 1e-3)
    assert access.count_errors(RING_MESSAGES, out) == (0, 0)
    access.save_code(tmp_path / "ring.json", ring, ebn0_db=2.0)
    assert (tmp_path / "ring.json").read_bytes() == (DATA / "ring.json").read_bytes()


def test_the_changelogs_step_gives_the_codebook_that_a_name_had():
    A = access.design(jax.random.key(3), access.ring_code(300, 100, 30000, mixed=False))
    assert_allclose(
        access.encode(A, np.arange(100) ** 2 // 7 % 2)[::30], DRAWS["shipped"], atol=1e-6
    )


@pytest.mark.parametrize("name", then.WAVEFORMS)
def test_a_waveform_decodes(name, tmp_path):
    found = scjax.decode_file(DATA / name, small("real"), tmp_path / "back", seed=2)
    assert ((tmp_path / "back").read_bytes(), found.waveform) == (MESSAGE, then.WAVEFORMS[name])


@pytest.mark.parametrize("name", then.REPAIRED)
def test_stored_parity_repairs_and_is_what_is_sent(name, tmp_path):
    code, data, percent = then.REPAIRED[name]
    frames = np.fromfile(DATA / name, np.int8).reshape(-1, code.code.n)
    (tmp_path / "data").write_bytes(data)
    scjax.encode_file(tmp_path / "data", code, tmp_path / name, seed=2, repair=percent)
    assert_allclose(np.fromfile(tmp_path / name, np.int8), frames.ravel(), atol=1)
    frames[: (lost := len(frames) * percent // 100)] = 0
    frames.tofile(tmp_path / name)
    found = scjax.decode_file(tmp_path / name, code, tmp_path / "back", seed=2)
    assert ((tmp_path / "back").read_bytes(), found.repaired) == (data, list(range(lost)))
