"""The command line keeps compiled programs between runs, in JAX's own cache and on a `shelf`."""

import hashlib
import os
import platform
import re
import stat
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import accumulate
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from scjax._support import shelf

MAX_BYTES = 2**28
_SETTINGS = {"jax_persistent_cache_min_compile_time_secs": 0.0}


def folder() -> Path | None:
    """``SCJAX_CACHE``, or the user's cache folder; None if that variable says ``off``."""
    chosen = os.environ.get("SCJAX_CACHE") or platformdirs.user_cache_dir("scjax", appauthor=False)
    return None if chosen.lower() in ("off", "0") else Path(chosen).expanduser()


def in_use() -> str:
    """Within `kept_programs`, the folder that JAX has been given; or why there is none."""
    if used := jax.config.values["jax_compilation_cache_dir"]:
        ours = folder() and Path(used).parent == folder()
        return str(folder() if ours else used)
    if (root := folder()) is None:
        return "off"
    if _is_noisy():
        return "off, since jaxlib before 0.10.2 prints errors when it reads an entry"
    return f"off, since {root} cannot be written, or others can write to it"


@contextmanager
def kept_programs() -> Iterator[None]:
    """Nothing that goes wrong with the cache stops a command: it then compiles afresh."""
    own = None if jax.config.values["jax_compilation_cache_dir"] else _private_folder()
    if own is None:
        yield
        return
    settings = _SETTINGS | {"jax_compilation_cache_dir": str(own)}
    before = {name: getattr(jax.config, name) for name in settings}
    shown = warnings.showwarning

    def heal(message: Warning | str, *rest: Any, **named: Any) -> None:
        """JAX warns of a damaged entry, but never replaces it."""
        if "persistent compilation cache" not in str(message):
            return shown(message, *rest, **named)
        if name := re.search(r"Error reading .* for '([\w.-]+)'", str(message)):
            _remove(own.glob(f"{name[1]}-*"))
        return None

    _configure(settings)
    warnings.showwarning = heal
    try:
        with shelf.opened(own):
            yield
    finally:
        warnings.showwarning = shown
        _configure(before)
        _trim(own.parent)


def _configure(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def _private_folder() -> Path | None:
    """For this processor. An entry is machine code, so nobody else may be able to write there."""
    if (root := folder()) is None or _is_noisy():
        return None
    own = root / f"programs-{_processor()}"
    with suppress(OSError):
        root.mkdir(0o700, parents=True, exist_ok=True)
        if _is_private(root):
            own.mkdir(0o700, exist_ok=True)
            if _is_private(own) and os.access(own, os.W_OK):
                return own
    return None


def _is_private(path: Path) -> bool:
    """Whether no other user can write there, or swap it for another in a folder above."""
    if os.name != "posix":
        return True
    status, above = path.stat(), [parent.stat().st_mode for parent in path.resolve().parents]
    exposed = any(mode & stat.S_IWOTH and not mode & stat.S_ISVTX for mode in above)
    return status.st_uid == os.getuid() and not status.st_mode & 0o022 and not exposed


def _is_noisy() -> bool:
    return version("jaxlib") in ("0.10.0", "0.10.1")


def _processor() -> str:
    """A digest of its model and features. JAX's own key covers the versions."""
    kind = platform.node()  # where there is no better name, machines do not share
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text("utf-8").split("\n\n")[0].splitlines()
        kind = str([x for x in lines if x.startswith(("model", "flags", "Features", "CPU part"))])
    return hashlib.sha256(f"{platform.machine()} {kind}".encode()).hexdigest()[:12]


def _trim(root: Path) -> None:
    """Drops the oldest entries. JAX's own limit needs a lock, which a shared home may lack."""
    with suppress(OSError):
        entries = [(path.stat(), path) for path in root.glob("programs-*/*-cache")]
        entries.sort(key=lambda entry: -max(entry[0].st_atime, entry[0].st_mtime))
        totals = accumulate(status.st_size for status, _ in entries)
        _remove(path for (_, path), total in zip(entries, totals, strict=True) if total > MAX_BYTES)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
