"""No command loses a user's work."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from links import SMALL

import scjax
from scjax.simulation import runner

SEARCH = "search --base band:2,4 -L 32 -M 16 --snr 15 --rate 1 --steps 2 --restarts 1 --quiet"
SEARCH += " --finals 0"
POINT = "-L 32 -M 16 --snr 15 --rate 1"
posix = pytest.mark.skipif(os.name != "posix", reason="needs links and signals")
pytestmark = [posix, pytest.mark.filterwarnings("ignore:the scaling law")]


@pytest.mark.parametrize(
    ("command", "out"),
    [
        ("encode d.bin --code s.json", "s.json"),
        ("encode d.bin --code s.json", "../{}/./s.json"),
        ("encode d.bin --code s.json", "soft.npy"),
        ("encode d.bin --code s.json", "hard.npy"),
        ("encode d.bin --code s.json", "pair.sigmf-data"),
        ("encode d.bin --code snr15 --include s.json", "pair.sigmf-data"),
        ("decode d.bin --code s.json", "s.json"),
        ("decode d.bin --code snr15 --include s.json", "soft.npy"),
        (f"search --base flat {POINT} --outer s.json", "s.json"),
        (f"search --base s.json {POINT}", "s.json"),
        (f"simulate --base flat {POINT} --trials 1 --design s.json", "s.json"),
        (f"wave --base flat {POINT} --include s.json", "soft.png"),
        ("predict --code s.json", "soft.png"),
        ("plot d.bin --law s.json", "soft.png"),
    ],
)
def test_no_command_writes_over_its_input(run, tmp_path, command, out):
    scjax.save_code("s.json", SMALL)
    Path("d.bin").write_bytes(before := Path("s.json").read_bytes())
    for name in ("soft.npy", "soft.png", "pair.sigmf-meta"):
        Path(name).symlink_to("s.json")
    os.link("s.json", "hard.npy")
    run(f"{command} --out {out.format(tmp_path.name)}", status=2)
    assert "is the input s.json" in run.errors
    assert Path("s.json").read_bytes() == before


def test_nor_does_the_library(files):
    scjax.save_code("s.json", SMALL)
    for function in (scjax.encode_file, scjax.decode_file):
        with pytest.raises(ValueError, match=r"is the input s\.json"):
            function("data", "s.json", "./s.json")


def test_an_unfinished_search_replaces_no_file(run, monkeypatch):
    def interrupted(key, W, *_, **__):
        raise scjax.Interrupted(
            signal.SIGTERM, scjax.SearchResult(next(scale) * W, -1, *[None] * 4)
        )

    scale = iter([2, 3, 4])
    monkeypatch.setattr(scjax.recipes.searching, "search", interrupted)
    names = "W.npy", "W-unfinished.npy", "W-unfinished1.npy"
    for name in names:
        run(f"{SEARCH} --out W.npy", status=143)
        assert f"is in {name}" in run.errors
    assert [np.load(name).mean() for name in names] == pytest.approx([30, 45, 60])


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--measure", "--trials"])
def test_a_signal_ends_the_decoding_of_a_search_and_keeps_its_counts(run, monkeypatch, option):
    def signalling(self, *arguments):
        for outcomes in original(self, *arguments):
            yield outcomes
            signal.raise_signal(signal.SIGTERM)

    original = runner.Runner.run
    monkeypatch.setattr(runner.Runner, "run", signalling)
    run(f"{SEARCH} {option} 1e9 --out c.json", status=143)
    if option == "--measure":
        assert f"with counts of {scjax.load_code('c.json').trials} of 1000000000" in run.errors
    assert (scjax.load_code("c.json").trials > 0) == (option == "--measure")


@pytest.mark.slow
def test_after_ctrl_c_a_command_waits_for_no_thread(tmp_path):
    """One that never ends stands for XLA's, while that compiles."""
    (tmp_path / "stuck.py").write_text(
        "import threading\nthreading.Thread(target=threading.Event().wait).start()\n"
        "raise KeyboardInterrupt"
    )
    command = [sys.executable, "-m", "scjax", *f"{SEARCH} --include stuck.py --out c.json".split()]
    done = subprocess.run(command, capture_output=True, cwd=tmp_path, timeout=100)
    assert (done.returncode, b"interrupted" in done.stderr) == (130, True)


@pytest.mark.parametrize(
    ("field", "change", "cause"),
    [
        ("outer", lambda outer: outer | {"kind": "a\nb"}, "kind must be printable"),
        ("outer", lambda _: {}, "lacks 'kind'"),
        ("panels", lambda _: {}, "lacks 'sections'"),
        ("measured", lambda _: {}, "lacks 'trials'"),
    ],
)
def test_a_code_file_that_would_do_harm_later_is_refused(tmp_path, field, change, cause):
    code = scjax.Code([[4.0]], 8, 4, 40, outer=scjax.parity_code(8, 4, 2))
    scjax.save_code(path := tmp_path / "c.json", code)
    content = json.loads(path.read_text())
    del content["digests"]
    path.write_text(json.dumps(content | {field: change(content[field])}))
    with pytest.raises(ValueError, match=f"the field '{field}' is wrong: .*{cause}"):
        scjax.load_code(path)
