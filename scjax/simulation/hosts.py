"""Agreement between the processes of ``jax.distributed``. With one process, nothing happens."""

import json
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from scjax._support.rows import is_first

_MESSAGE_BYTES = 4096


class HostLost(RuntimeError):
    """Another process of a distributed run has died or cannot be reached."""


def gather(tree: Any) -> Any:
    """Join every process's arrays along their first axis, in the order of the processes.

    Each array is one shard of a global array, which is then replicated.
    """
    if jax.process_count() == 1:
        return tree
    try:
        return multihost_utils.process_allgather(tree, tiled=True)
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise HostLost(
            f"process {jax.process_index()} lost contact with another process of the run; "
            f"stored results are safe, so start it again to resume ({str(error).splitlines()[0]})"
        ) from error


def from_first(value: Any) -> Any:
    """The first process's value of some small JSON data."""
    if jax.process_count() == 1:
        return value
    message = np.frombuffer(json.dumps(value).encode().ljust(_MESSAGE_BYTES), np.uint8)
    return json.loads(gather(message)[:_MESSAGE_BYTES].tobytes())


def on_first(function: Callable[[], Any]) -> Any:
    """What a function gives on the first process, or the error that it raises there, on all."""
    if jax.process_count() == 1:
        return function()
    from_first(None)  # they have only 30 s to connect, so do that before anything slow
    answer, failure = None, None
    try:
        answer = function() if is_first() else None
    except (OSError, ValueError) as error:
        failure = error
    answer, message = from_first((answer, failure and str(failure)[:300]))
    if message:
        raise failure or HostLost(f"the first process of the run failed: {message}")
    return answer


def join_job() -> None:
    """Join the other tasks of a Slurm or Open MPI job."""
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    try:
        jax.distributed.initialize()
    except (ValueError, RuntimeError) as error:
        raise ValueError(f"--distributed found no job to join ({error})") from None
