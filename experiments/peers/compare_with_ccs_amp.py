"""The time of a frame of 100 users: the ring code, in turns with CCS-AMP of Amalladinne et al.

It needs a checkout of the folder CCS of github.com/EngProjects/mMTC (branch ``code``), and
``pyfht``. Each side has its own sizes and Eb/N0. Theirs is one pass of AMP and of its list decoder.
Pin it to one core, as with ``taskset -c 0``.
"""

import argparse
import contextlib
import importlib
import io
import sys
import time
from pathlib import Path

import jax
import numpy as np

import scjax
from scjax import access

USERS, THEIR_BITS, THEIR_N, THEIR_EBN0_DB = 100, 128, 38400, 2.6
ROW = "theirs {:.1f} s of AMP, {:.1f} s of listing, {:.3g} missed; ours {:.2f} s, {:.3g} missed"


def theirs(random: np.random.Generator, iterations: int) -> tuple[float, float, int]:
    """The seconds that AMP and the list took, and the users that it missed."""
    graphs, inner = map(importlib.import_module, ("FactorGraphGeneration", "ccsinnercode"))
    graph, power = graphs.Triadic8(16), 2 * THEIR_BITS * 10 ** (THEIR_EBN0_DB / 10) / THEIR_N
    code = inner.DenseInnerCode(THEIR_N, power, 1, USERS, graph)
    sent = graph.encodemessages(random.integers(0, 2, (USERS, THEIR_BITS)))
    y = code.Encode(sent.sum(axis=0)).reshape(-1, 1) + random.standard_normal((THEIR_N, 1))
    start = time.process_time()
    estimate, middle = code.Decode(y, iterations, True, 1, graph)[0], time.process_time()
    listed, end = graph.decoder(estimate, USERS + 10), time.process_time()
    return middle - start, end - middle, USERS - graphs.numbermatches(sent, listed, USERS)


def ours(random: np.random.Generator) -> tuple[float, int]:
    code = access.load_code(f"ring-{USERS}")
    A = access.design(jax.random.key(random.integers(2**31)), code)
    noise_var = code.noise_var(scjax.load_code(f"ring-{USERS}").as_dict()["ebn0_db"])
    sent = random.integers(0, 2, (USERS, code.bits))
    y = np.asarray(
        access.encode(A, sent).sum(axis=0) + noise_var**0.5 * random.standard_normal(code.n)
    )
    start = time.process_time()
    out = jax.block_until_ready(access.decode(A, y, noise_var, USERS))
    return time.process_time() - start, int(access.count_errors(sent, out)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="the folder CCS")
    parser.add_argument("--frames", type=int, default=5)
    parser.add_argument("--their-iterations", type=int, default=10)
    args = parser.parse_args()
    sys.path.insert(0, str(args.peer))
    random, rows = np.random.default_rng(0), []
    ours(random)  # to compile
    for _ in range(args.frames):
        with contextlib.redirect_stdout(io.StringIO()):
            rows.append((*theirs(random, args.their_iterations), *ours(random)))
        print(ROW.format(*rows[-1]), flush=True)
    mean = np.mean(rows, axis=0)
    print(f"mean: {ROW.format(*mean)}: {(mean[0] + mean[1]) / mean[3]:.0f} times as fast")


if __name__ == "__main__":
    main()
