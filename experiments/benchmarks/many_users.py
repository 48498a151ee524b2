"""A frame of unsourced access under fading."""

import resource
import time

import jax
import numpy as np

from benchmarks.timing import Plan, process, report
from scjax import access


def frames(users: int, n: int, window: int | None, ebn0_db: float) -> tuple[float, float, float]:
    """Of three, in a fresh process: the median seconds, that for an iteration, and the peak MiB."""
    code, random = (
        access.ring_code(users, 100, n, antennas=50, window=window),
        np.random.default_rng(0),
    )
    A, spent = access.design(jax.random.key(0), code), []
    for _ in range(4):
        H, noise = (random.normal(size=(x, 50, 2)) @ [1, 1j] / 2**0.5 for x in (users, n))
        x = np.asarray(access.encode(A, random.integers(0, 2, (users, 100))))
        Y = x.T @ H.astype(x.dtype) + float(code.noise_var(ebn0_db)) ** 0.5 * noise
        start, iterations = time.process_time(), int(access.decode(A, Y).iterations)
        spent.append((time.process_time() - start) / np.array([1, iterations]))
    seconds, each = np.median(spent[1:], axis=0)
    return seconds, each, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def fading(plan: Plan) -> None:
    """The catalogue's code for 500 users; and ten times the users and uses, with one window."""
    settings = (500, 3200, None, -12.9), (200, 1600, 12, -12.5), (2000, 16000, 12, -12.5)
    for setting in [(4, 400, 8, 0.0)] if plan.tiny else settings:
        with process(0) as pool:
            found = pool.submit(frames, *setting).result()
        report(
            "fading: {} users, n = {}".format(*setting),
            "{:.2f} s a frame, {:.3f} s an iteration; peak {:.0f} MiB".format(*found),
        )
