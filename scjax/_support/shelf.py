"""Whole programs in files. JAX's own cache spares their compilation; this spares their tracing too.

It holds only programs of the package's own code, and only within `opened`.
"""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache

from scjax._support.text import replacing

_PACKAGE = Path(__file__).parents[1]
_folders: list[Path] = []


@contextmanager
def opened(folder: Path) -> Iterator[None]:
    """A file there is run as it is, so nobody else may be able to write to the folder."""
    _folders.append(folder)
    try:
        yield
    finally:
        _folders.pop()


def fetched(build: Callable[[], Any], device: Any, *recipe: Any) -> Any:
    """What ``build`` compiles for a device. The recipe must hold all else that decides it."""
    if not _folders or jax.process_count() > 1:
        return build()
    try:
        path = _folders[-1] / f"whole-{_name(device, recipe)}-cache"
    except (pickle.PicklingError, TypeError, AttributeError):  # a recipe that has no name
        return build()
    with suppress(Exception):  # absent or damaged; it is then built and written anew
        data = path.read_bytes()
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            code, takes, gives = pickle.loads(data[32:])
            load = serialize_executable.deserialize_and_load
            return load(code, takes, gives, execution_devices=[device])
    with _compiling_afresh():
        program = build()
    with suppress(Exception), replacing(path) as file:  # no command fails for want of a cache
        data = pickle.dumps(serialize_executable.serialize(program))
        file.write(hashlib.sha256(data).digest() + data)
    return program


@contextmanager
def _compiling_afresh() -> Iterator[None]:
    """A program that came from JAX's cache would be written without its machine code."""

    def use_cache(enabled: bool) -> None:
        jax.config.update("jax_enable_compilation_cache", enabled)
        compilation_cache.reset_cache()

    before = jax.config.values["jax_enable_compilation_cache"]
    use_cache(False)
    try:
        yield
    finally:
        use_cache(before)


def _name(device: Any, recipe: Any) -> str:
    """It changes with the source of the package, the versions, and any setting of JAX or XLA."""
    versions = jax.__version__, jaxlib.__version__, np.__version__
    settings = repr(sorted(jax.config.values.items())), os.environ.get("XLA_FLAGS")
    whole = recipe, str(device), _source(), versions, settings
    return hashlib.sha256(pickle.dumps(whole)).hexdigest()


@cache
def _source() -> list[bytes]:
    return [hashlib.sha256(path.read_bytes()).digest() for path in sorted(_PACKAGE.rglob("*.py"))]
