"""The command line keeps compiled programs between runs, in JAX's cache."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

MAX_BYTES = 2**28


@contextmanager
def kept_programs() -> Iterator[None]:
    """In ``SCJAX_CACHE``, or the user's cache folder, unless JAX has been given one."""
    folder = os.environ.get("SCJAX_CACHE") or platformdirs.user_cache_dir("scjax", appauthor=False)
    settings: dict[str, Any] = {}
    if folder.lower() not in ("off", "0") and not jax.config.values["jax_compilation_cache_dir"]:
        with suppress(OSError):  # no command fails for want of a cache
            (path := Path(folder).expanduser()).mkdir(0o700, parents=True, exist_ok=True)
            settings = {
                "jax_compilation_cache_dir": str(path),
                "jax_compilation_cache_max_size": MAX_BYTES,
                "jax_persistent_cache_min_compile_time_secs": 0.0,
            }
    before = {name: jax.config.values[name] for name in settings}
    warnings.filterwarnings("ignore", ".*persistent compilation cache")  # it then compiles afresh
    _configure(settings)
    try:
        yield
    finally:
        _configure(before)


def _configure(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
        compilation_cache.reset_cache()
