"""The names and flags that the earlier manuals showed keep working, and their pickles' classes."""

import importlib
import json
import pickle

import numpy as np
import pytest
import record
import record_655913c
import record_685587b

import scjax
from scjax._support.pickles import MOVED

RELEASES = [
    json.loads((module.DATA / "interface.json").read_text())
    for module in (record, record_655913c, record_685587b)
]


def test_every_name_and_status_is_still_there():
    assert {name for then in RELEASES for name in then["names"]} <= set(scjax.__all__)
    statuses = ["CONVERGED", "MAX_ITERATIONS", "BAD_INPUT", "CHECKS_FAILED"]
    assert [scjax.Status(i).name for i in range(4)] == statuses


def test_every_flag_is_still_taken():
    today = record.flags()
    for command, flags in (pair for then in RELEASES for pair in then["flags"].items()):
        for flag, (_, count, choices, required) in flags.items():
            assert today[command][flag][1] == count, flag
            assert set(choices) <= set(today[command][flag][2] or choices)
            assert today[command][flag][3] <= required


@pytest.mark.parametrize("old", MOVED)
def test_a_pickle_finds_a_class_that_has_moved(old):
    (module, _, name), (home, _, now) = old.rpartition("."), MOVED[old].rpartition(".")
    found = pickle.loads(f"cscjax.{module}\n{name}\n.".encode())
    assert found is getattr(importlib.import_module(f"scjax.{home}"), now)


def test_nothing_else_answers_at_an_old_path():
    with pytest.raises(ImportError):
        from scjax.decoder import decode  # noqa: F401
    with pytest.raises(ImportError):
        import scjax.campaign  # noqa: F401


def test_the_pickles_of_a_psk_decode_and_a_prediction_keep_what_stood_apart():
    decoded, beta, predicted, doubts = pickle.loads(
        (record.DATA / "c46a3ee/apart.pickle").read_bytes()
    )
    assert np.allclose(decoded.beta, beta) and np.iscomplexobj(beta)
    assert predicted.doubts == doubts != ()
