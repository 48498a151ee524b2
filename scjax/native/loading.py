"""Loading the compiled library, and choosing its instruction set."""

import ctypes
import os
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import jax

from scjax._support import checks

INSTRUCTION_SETS = ("avx512", "avx2", "baseline")  # the fastest first
_FILE = "scjax-kernel.so"


class Library(NamedTuple):
    """The instruction sets that this machine can run; or none, and the reason."""

    instruction_sets: tuple[str, ...]
    problem: str = ""


@cache
def library() -> Library:
    """Load the kernel and register it with XLA, once."""
    paths = [Path(__file__).with_name(_FILE)]
    with suppress(metadata.PackageNotFoundError):  # an editable install keeps it apart
        paths.append(Path(str(metadata.distribution("scjax").locate_file(f"scjax/native/{_FILE}"))))
    path = next((path for path in paths if path.exists()), None)
    if path is None:
        return Library((), "it was not built; install scjax again where there is a C++ compiler")
    try:
        compiled = ctypes.CDLL(str(path))
        jax.devices("cpu")  # with the back end running, XLA refuses a mismatch here and not later
        for name in ("scjax_iterate", "scjax_encode", "scjax_propagate", "scjax_argsort"):
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(compiled[name]), platform="cpu")
    except (OSError, AttributeError, RuntimeError) as error:
        return Library((), f"it does not load; install scjax again ({error})")
    compiled.scjax_supports.restype = ctypes.c_bool
    return Library(tuple(s for s in INSTRUCTION_SETS if compiled.scjax_supports(s.encode())))


def requested() -> str:
    """What ``SCJAX_KERNEL`` asks for."""
    name = os.environ.get("SCJAX_KERNEL") or "auto"
    checks.one_of("SCJAX_KERNEL", name, ("auto", "jax", *INSTRUCTION_SETS))
    return name


def kernel() -> str:
    """The instruction set in use, or ``"jax"`` for none."""
    if (name := requested()) == "jax":
        return name
    available, problem = library()
    if name == "auto":
        return available[0] if available else "jax"
    if name not in available:
        reason = f"the kernel is absent: {problem}" if problem else "this processor lacks it"
        raise ValueError(f"SCJAX_KERNEL={name} cannot be used, since {reason}")
    return name
