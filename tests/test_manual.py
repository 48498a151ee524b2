"""Every example of the manual runs."""

import re
import shlex
import shutil
import subprocess
from functools import partial
from pathlib import Path

import jax
import pytest
from running import ROOT

import scjax
from scjax.cli import main

PAGES = {
    path.stem: path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}
NUMBER = r"(\d+(?:\.\d+)?)"
# Later options win, so these only shorten the work. Sizes stay as the manual has them.
BRIEFLY = {
    "simulate": "--trials 1 --max-iterations 12 --quiet",
    "estimate": "--seconds 1 --quiet",
    "search": "--steps 1 --restarts 1 --finals 0 --quiet",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.S)


def commands(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = re.findall(r"^(?:srun .*? )?((?:scjax|sox) .*)$", text, re.M)
    return [[w for w in shlex.split(line, comments=True) if w != "--distributed"] for line in lines]


def pages(having, heavy, quick=()):
    """Those of ``heavy`` compute more than they compile."""
    marks = {page: [pytest.mark.slow] * (page not in quick) for page in sorted(PAGES)}
    return [
        pytest.param(page, marks=own + [pytest.mark.heavy] * (page in heavy.split()))
        for page, own in marks.items()
        if having(page)
    ]


def agrees(line, promise):
    """A number after "about" may be off by a third, and a count by four deviations: alarms 1e-4."""
    parts = re.split(f"about {NUMBER}", promise)
    found = re.fullmatch(NUMBER.join(map(re.escape, parts[::2])), line)
    return found and all(
        abs(float(x) - float(near))
        <= (float(near) / 3 if "." in near else 4 * (int(near) + 1) ** 0.5)
        for x, near in zip(found.groups(), parts[1::2], strict=True)
    )


@pytest.mark.parametrize(
    "page",
    pages(
        partial(blocks, language="python"),
        "fading priors recovery schemes search tutorial unsourced",
        ["README"],
    ),
)
def test_a_program_prints_what_its_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"jax": jax, "scjax": scjax, "__name__": __name__}
    if page == "channels":  # which goes on from the tutorial's code
        exec(blocks("tutorial", "python")[2], names)
        capsys.readouterr()
    exec(source := "".join(blocks(page, "python")), names)
    promised = re.findall(r"^(?:print\(.*\)  )?# (.*)$", source, re.M)
    printed = capsys.readouterr().out.splitlines()
    assert len(printed) == len(promised)
    assert [pair for pair in zip(printed, promised, strict=True) if not agrees(*pair)] == []


@pytest.mark.parametrize("page", pages(commands, "channels fading law rare_errors unsourced"))
def test_the_commands_succeed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("photo.jpg").write_bytes(bytes(range(256)))
    Path("figures/data").mkdir(parents=True)
    if page == "law":  # which plots the README's curve
        shutil.copy(ROOT / "figures/data/subsampled.csv", "band.csv")
    for program, *words in commands(page):
        if program == "sox":
            if not shutil.which(program):
                pytest.skip("the rest of this page needs sox")
            subprocess.run([program, *words], check=True)
            continue
        words += BRIEFLY.get(words[0], "").split()
        words += ["--measure", "1"] * ("--measure" in words)
        assert main(words) == 0, words
