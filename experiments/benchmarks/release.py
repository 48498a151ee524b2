"""Runs a script with an earlier release of scjax, or with this one, on some cores.

As a script: ``release.py FOLDER SCRIPT ARGUMENTS...`` runs SCRIPT with the package in FOLDER.
"""

import io
import os
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]


def is_known(commit: str) -> bool:
    """Whether this is a clone that has it."""
    command = ["git", "-C", str(ROOT), "cat-file", "-e", commit]
    return (ROOT / ".git").exists() and not subprocess.run(command, capture_output=True).returncode


def unpack(commit: str, folder: Path, *, build: bool = True) -> Path:
    """Write the files of a commit into a folder, and build its kernel there."""
    command = ["git", "-C", str(ROOT), "archive", "--format=zip", commit]
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        raise SystemExit(f"git cannot find {commit}: {done.stderr.decode().strip()}")
    with zipfile.ZipFile(io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder)
    if build and (native := folder / "scjax/native").exists():
        settings = ["-DCMAKE_BUILD_TYPE=Release", f"-DPython_EXECUTABLE={sys.executable}"]
        for step in (
            ["-S", native, "-B", folder / "build", *settings],
            ["--build", folder / "build", "--parallel"],
            ["--install", folder / "build", "--prefix", folder],
        ):
            subprocess.run(["cmake", *map(str, step)], check=True, stdout=subprocess.DEVNULL)
    return folder


def start(
    package: Path, *command: Any, cores: int = 1, errors: int | None = None, **environment: str
) -> subprocess.Popen[str]:
    """A script in a new process, with pipes to and from it and no cache of compiled programs."""
    inherited = {
        name: value for name, value in os.environ.items() if "COMPILATION_CACHE" not in name
    }
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(everywhere)[:cores])
    try:
        return subprocess.Popen(
            [sys.executable, __file__, package, *map(str, command)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=inherited | environment,
        )
    finally:
        os.sched_setaffinity(0, everywhere)


if __name__ == "__main__":
    package, sys.argv = Path(sys.argv[1]), sys.argv[2:]
    sys.path[:1] = [str(Path(sys.argv[0]).parent)]
    if package != ROOT:  # an editable install has a finder of its own, which would come first
        sys.meta_path[:] = [f for f in sys.meta_path if "scjax" not in type(f).__module__]
        sys.path.insert(0, str(package))
    runpy.run_path(sys.argv[0], run_name="__main__")
