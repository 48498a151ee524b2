"""Lost frames in files of their own, to be decoded again and looked at."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import keys
from scjax._support.text import PathLike, check_file, replacing
from scjax._support.transforms import bounded_jit
from scjax.catalogue import NamedCode, code_bytes, parse_code
from scjax.codes import Code
from scjax.designs import DESIGNS, Design, kinds
from scjax.estimation.frames import Frames, block_of, realise
from scjax.schemes import frame_keys, trial_key
from scjax.simulation import Task

FORMAT = "scjax-failure-1"
_MAX_BYTES = 2**30
_DAMAGE = (
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    OSError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class Failure(NamedTuple):
    """The result of `load_failure`: ``decode(A, y, noise_var, through=through, **options)``.

    Attributes:
        A: the design; ``A.code`` is the code.
        message: what was sent, ``(L,)``.
        y: what was received, as `transmit` returns it.
        noise_var: σ².
        through: the spelling of the channel.
        options: the decoder's keywords.
    """

    A: Design
    message: Array
    y: Any
    noise_var: float
    through: str
    options: dict[str, Any]


@partial(bounded_jit, static_argnames="block")
def _realised(task: Task, frame: Any, block: int) -> tuple[Array, Array, Any]:
    if isinstance(frame, Frames):
        trial, (_, message, _, y) = frame.trial, realise(task, frame, block)
    else:
        trial, (_, message, y) = (
            frame,
            task.scheme.draw(trial_key(task.seed, frame), task.noise_var),
        )
    design_key = frame_keys(trial_key(task.seed, trial), task.scheme.fixed)[0]
    return jax.random.key_data(design_key), message, y


def save_failure(path: PathLike, task: Task, frame: Frames | int) -> None:
    """One frame of a task, or the trial of this number, with its code."""
    key, message, y = _realised(
        task, np.uint32(frame) if isinstance(frame, int) else frame, block_of(task)
    )
    sparc = task.scheme
    options = sparc.options.as_dict() | {"skip": sparc.options.skip, "polish": sparc.options.polish}
    named = NamedCode("failure", "", sparc.code, 1.0, options, 0, 0, 0)
    with replacing(path) as file:
        np.savez(
            file,
            format=FORMAT,
            code=np.frombuffer(code_bytes(named), np.uint8),
            design=sparc.design if isinstance(sparc.design, str) else "",
            design_key=key,
            through=sparc.through.spelling,
            noise_var=task.noise_var,
            message=message,
            y=np.stack(y) if isinstance(y, tuple) else y,
        )


def load_failure(
    path: PathLike, design: Callable[[Array, Code], Design] | Design | ArrayLike | None = None
) -> Failure:
    """A lost frame that `estimate` saved.

    Args:
        path: one of the ``.npz`` files in its folder of ``failures``.
        design: if the design was your own, the same function, `Design` or matrix again.
    """
    check_file(path, _MAX_BYTES)
    try:
        with open(path, "rb") as raw, np.load(raw) as file:
            if (version := str(file["format"])) != FORMAT:
                raise ValueError(f"its format is {version!r:.40}; this release reads {FORMAT}")
            held = dict(file)
        named, name, y = parse_code(held["code"].tobytes()), str(held["design"]), held["y"]
        y = tuple(map(jnp.asarray, y)) if y.ndim > 1 else jnp.asarray(y)
        rest = jnp.asarray(held["message"]), y, float(held["noise_var"]), str(held["through"])
        key = jnp.asarray(held["design_key"])
        options = {"polish": False} | named.options  # release 0.4 did not polish
    except _DAMAGE as error:
        raise ValueError(f"{path} is not a frame that estimate saved: {error}") from None
    if design is None and name not in DESIGNS:
        raise ValueError(f"{path} was sent with a design of your own; give it as design=")
    if callable(A := DESIGNS[name].draw if design is None else design):
        with keys.fixed_stream(key) as key:
            return Failure(A(key, named.code), *rest, options)
    return Failure(kinds.for_code(A, named.code), *rest, options)
