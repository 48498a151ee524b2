"""Stored records that may be of a task with a user's code, though their digest is another.

That digest depends on the versions of JAX and scjax, and up to release 0.3 it missed many edits. So
some of their trials are run again, and if those agree, the records get today's digest.
"""

import math
import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from scjax.results import Counts, Origin, Record, ResultFile, Setting, binomial_interval, estimates
from scjax.simulation.programs import program
from scjax.simulation.records import count, describe
from scjax.simulation.runner import plan
from scjax.simulation.trials import Task

_TRIALS = 250  # that are held against an estimate, which has no trials to run again


def adopt(file: ResultFile, task: Task, setting: Setting, origin: Origin) -> None:
    """Give the task those records of the file that prove to be its own."""
    if not task.own_code or not file.records:
        return
    released, candidates = describe(task, as_in_0_3=True).task, dict[str, list[Record]]()
    versions = origin.scjax_version, origin.jax_version
    for record in file.records:
        alike = replace(record.setting, task=setting.task) == setting != record.setting
        older = (record.origin.scjax_version, record.origin.jax_version) != versions
        if record.setting.task == released or (alike and older):
            candidates.setdefault(record.setting.task, []).append(record)
    adopted = set()
    for digest, records in candidates.items():
        if task.memory:  # the runs of `estimate` then drew a word's pieces one by one
            records = [record for record in records if record.run is None or digest != released]
        if records and _agree(task, records, file, lenient=digest == released):
            adopted |= set(records)
    if adopted:
        file.update(
            lambda: [replace(r, setting=setting) if r in adopted else r for r in file.records]
        )


def _agree(task: Task, records: list[Record], file: ResultFile, *, lenient: bool) -> bool:
    """Whether they give the same counts; or, if ``lenient``, counts that rounding can explain."""
    if first := next((record for record in records if record.run is None), None):
        then, now = first.counts, _again(task, first.seed, first.trials)
        if replace(then, seconds=0.0, squared_error=now.squared_error) == now:
            return True
        flips = 1 + math.sqrt(min(now.frame_errors, now.trials - now.frame_errors))
        alike = abs(then.frame_errors - now.frame_errors) <= flips
        alike &= math.isclose(then.iterations, now.iterations, rel_tol=0.02)
    else:
        now = _again(task, records[0].seed, range(_TRIALS))
        ends = estimates.summary([record for record in records if record.run])["fer_interval"]
        low, high = binomial_interval(now.frame_errors, now.trials)
        alike = low <= ends[1] and ends[0] <= high
    alike &= lenient
    verdict = (
        "is much alike, so they are used; if you have edited that code since, use a new file"
        if alike
        else "gives other counts, so they stay in the file as a point of their own"
    )
    warnings.warn(
        f"{file.path} holds results of {records[0].label!r} with code of your own, by "
        f"other versions of the software. Running {now.trials} trials again {verdict}",
        stacklevel=1,
    )
    return alike


def _again(task: Task, seed: int, trials: range) -> Counts:
    task = replace(task, seed=jnp.asarray(np.uint32(seed)))
    batch = plan(task, None, len(trials) * jax.process_count(), 1)[1]
    return count(program(task, jax.local_devices()[0], batch)(trials), 0.0)
