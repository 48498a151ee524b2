"""Stored records that may be of a task with a user's code, though their digest is another.

That digest depends on the versions of JAX and scjax. So the trials of their first record are run
again, and if the counts are the same, the records get today's digest.
"""

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from scjax.results import Origin, Record, ResultFile
from scjax.simulation.programs import program
from scjax.simulation.runner import plan
from scjax.simulation.task import Task


def adopt(file: ResultFile, task: Task, origin: Origin) -> None:
    """Give the task those records of the file that prove to be its own."""
    setting, firsts = task.setting, dict[str, Record]()
    for record in file.records if task.description.own_code else ():
        alike = replace(record.setting, task=setting.task) == setting != record.setting
        if alike and record.origin.versions != origin.versions and record.run is None:
            firsts.setdefault(record.setting.task, record)
    if own := {digest for digest, first in firsts.items() if _agrees(task, first, file)}:
        file.update(
            lambda: [
                replace(r, setting=setting) if r.setting.task in own else r for r in file.records
            ]
        )


def _agrees(task: Task, record: Record, file: ResultFile) -> bool:
    again, trials = replace(task, seed=jnp.asarray(np.uint32(record.seed))), record.trials
    batch = plan(task, None, len(trials) * jax.process_count(), 1)[1]
    then, now = record.counts, task.count(program(again, jax.local_devices()[0], batch)(trials), 0)
    whole = [name for name, x in then.counts.items() if isinstance(x, int)]
    if then.frame_errors == now.frame_errors and all(
        then.counts[k] == now.counts.get(k) for k in whole
    ):
        return True
    warnings.warn(
        f"{file.path} holds results of {record.label!r} with code of your own, by other versions "
        f"of the software. Running {now.trials} trials again gives other counts, so they stay in "
        "the file as a point of their own",
        stacklevel=1,
    )
    return False
