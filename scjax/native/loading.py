"""Loading the compiled library, and choosing its instruction set."""

import ctypes
import json
import os
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import jax

from scjax._support import checks
from scjax.native.mirror import edited

INSTRUCTION_SETS = ("avx512", "avx2", "baseline")  # the fastest first
_FILE = "scjax-kernel.so"
_CALLS = ("iterate", "encode", "extrinsic", "distances", "walk", "smooth", "argsort")
_ASIDE = ContextVar("aside", default=False)


class Library(NamedTuple):
    """The instruction sets that this machine can run; or none, and the reason."""

    instruction_sets: tuple[str, ...]
    problem: str = ""


@cache
def library() -> Library:
    """Load the kernel and register it with XLA, once."""
    if edited():
        problem = f"scjax/{min(edited())} has been edited, and the kernel does not follow that"
        warnings.warn(f"{problem}; so your code runs in its place, more slowly", stacklevel=1)
        return Library((), problem)
    paths = [Path(__file__).with_name(_FILE)]
    with suppress(metadata.PackageNotFoundError):  # an editable install keeps it apart
        paths.append(Path(str(metadata.distribution("scjax").locate_file(f"scjax/native/{_FILE}"))))
    path = next((path for path in paths if path.exists()), None)
    if path is None:
        return Library((), f"it was not built; where there is a C++ compiler, run {_remedy()}")
    try:
        jax.devices("cpu")  # with the back end running, XLA refuses a mismatch here and not later
    except RuntimeError:  # as with JAX_PLATFORMS=cuda, where nothing would call the kernel
        return Library(())
    try:
        compiled = ctypes.CDLL(str(path))
        for name in (f"scjax_{call}" for call in _CALLS):
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(compiled[name]), platform="cpu")
    except (OSError, AttributeError, RuntimeError) as error:
        return Library((), f"it does not load ({error}); to build it for this JAX, run {_remedy()}")
    compiled.scjax_supports.restype = ctypes.c_bool
    return Library(tuple(s for s in INSTRUCTION_SETS if compiled.scjax_supports(s.encode())))


def _remedy() -> str:
    """The command that builds the kernel on the installed jaxlib's headers, and installs it."""
    source = ["PATH_TO_SCJAX"]
    with suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        origin = json.loads(metadata.distribution("scjax").read_text("direct_url.json") or "")
        if vcs := origin.get("vcs_info"):
            source = [f"{vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"]
        elif not origin["url"].endswith(".whl"):  # a wheel holds no more than the same build
            source = ["-e"] * origin.get("dir_info", {}).get("editable", False) + [origin["url"]]
    pip = [sys.executable, "-m", "pip", "install"]
    afresh = ["--no-build-isolation", "--no-cache-dir", "--no-deps", "--force-reinstall"]
    commands = [*pip, "scikit-build-core", "cmake", "ninja"], [*pip, *afresh, *source]
    return f"`{' && '.join(map(shlex.join, commands))}`"


@contextmanager
def without_kernel() -> Iterator[None]:
    """For a trace that must be the same on every processor."""
    before = _ASIDE.set(True)
    try:
        yield
    finally:
        _ASIDE.reset(before)


def requested() -> str:
    """What ``SCJAX_KERNEL`` asks for."""
    name = "jax" if _ASIDE.get() else os.environ.get("SCJAX_KERNEL") or "auto"
    checks.one_of("SCJAX_KERNEL", name, ("auto", "jax", *INSTRUCTION_SETS))
    return name


def for_trials(applies: bool, platform: str) -> str:
    """`kernel`, if it is written for some trials and their device. It says so if it is absent."""
    if not applies or platform != "cpu":
        return "jax"
    if requested() == "auto" and not edited() and library().problem:
        _say_once(f"trials run more slowly without the compiled kernel: {library().problem}")
    return kernel()


@cache
def _say_once(message: str) -> None:
    warnings.warn(message, stacklevel=1)


def kernel() -> str:
    """The instruction set in use, or ``"jax"`` for none."""
    if (name := requested()) == "jax":
        return name
    available, problem = library()
    if name == "auto":
        return available[0] if available else "jax"
    if not (available or problem):  # no CPU is in use
        return "jax"
    if name not in available:
        reason = f"the kernel is absent: {problem}" if problem else "this processor lacks it"
        raise ValueError(f"SCJAX_KERNEL={name} cannot be used, since {reason}")
    return name
