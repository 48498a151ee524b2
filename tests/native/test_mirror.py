"""An edit of the equations takes effect, though the kernel does not follow it."""

import json
import shutil

import pytest
from running import ROOT

from scjax import native
from scjax.native import mirror

PROGRAM = """
import json, sys, warnings
sys.meta_path[:] = [x for x in sys.meta_path if "editable" not in type(x).__module__]
import scjax
with warnings.catch_warnings(record=True) as said:
    r = scjax.simulate(scjax.Code([[15.0]], 32, 16, 200), 1.0, 5, 0, out="a.csv")
print(json.dumps([r.frame_errors, [str(x.message) for x in said]]))
"""


def test_the_kernel_is_recorded_as_following_the_source():
    assert not native.edited(), "change the kernel alike, then run scjax/native/mirror.py"
    assert "codec/amp.py" in json.loads(mirror._RECORD.read_text())


@pytest.mark.slow
def test_an_edit_runs_says_so_and_is_kept_apart_from_stored_counts(python, tmp_path):
    shutil.copytree(ROOT / "scjax", tmp_path / "scjax")
    amp = tmp_path / "scjax/codec/amp.py"
    amp.write_text(amp.read_text("utf-8") + "\n# a student's note\n", "utf-8")
    lost, said = json.loads(python("-c", PROGRAM, cwd=tmp_path))
    assert lost == 0 and not any("edited" in x for x in said)
    amp.write_text(amp.read_text("utf-8").replace("return s + ", "return s - "), "utf-8")
    lost, said = json.loads(python("-c", PROGRAM, cwd=tmp_path))
    assert lost == 5 and "scjax/codec/amp.py has been edited" in said[0]
