"""One frame of 100 users and 50 antennas, by FASURA of Gkagkos et al. and by the ring code.

It needs a checkout of the folder FASURA of github.com/EngProjects/mMTC (branch ``code``). Both get
the same messages, channels and noise. Pin it to one core, as with ``taskset -c 0``.
"""

import argparse
import contextlib
import importlib
import io
import os
import sys
import time
from pathlib import Path

import jax
import numpy as np

import scjax
from scjax import access

USERS, BITS, N, ANTENNAS, EBN0_DB = 100, 100, 3200, 50, -12.3
ROW = "{}: Eb/N0 as sent {:.3f} dB, {} missed, {} false, {:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    os.chdir(parser.parse_args().folder)  # it reads a table from there
    sys.path.append(os.getcwd())
    random, code = np.random.default_rng(0), access.ring_code(USERS, BITS, N, antennas=ANTENNAS)
    sent = random.integers(0, 2, (USERS, BITS))
    H, noise = (random.normal(size=(x, ANTENNAS, 2)) @ [1, 1j] / 2**0.5 for x in (USERS, N))

    def report(
        name: str, x: np.ndarray, noise_var: float, listed: np.ndarray, start: float
    ) -> None:
        spent, out = (
            time.process_time() - start,
            ours._replace(messages=listed, found=listed[:, 0] >= 0),
        )
        ebn0 = np.sum(abs(x) ** 2) / USERS / BITS / noise_var
        print(ROW.format(name, scjax.snr_to_db(ebn0), *access.count_errors(sent, out), spent))

    A, noise_var = access.design(jax.random.key(0), code), float(code.noise_var(EBN0_DB))
    Y = (x := np.asarray(access.encode(A, sent))).T @ H + noise_var**0.5 * noise
    jax.block_until_ready(access.decode(A, Y))  # which compiles it
    start, ours = time.process_time(), jax.block_until_ready(access.decode(A, Y))
    report("scjax", x, noise_var, np.asarray(ours.messages)[ours.found], start)

    # The sizes of their own main.py, whose symbols have the power 1. Their code draws its codebook
    # from NumPy's global state, and is told the users and the noise.
    vars(np)["Inf"] = np.inf  # which NumPy 2 lacks
    noise_var, FASURA = N * noise_var, importlib.import_module("Fasura").FASURA
    theirs = FASURA(USERS, 896, BITS, 16, 9, 512, 64, ANTENNAS, noise_var)
    theirs.M = USERS  # so that it gives each codeword alone
    x, theirs.M = theirs.transmitter(sent, np.eye(USERS)).T, ANTENNAS
    with contextlib.redirect_stdout(io.StringIO()):
        start, (right, false, count) = (
            time.process_time(),
            theirs.receiver(x.T @ H + noise_var**0.5 * noise),
        )
    report("FASURA", x, noise_var, theirs.msgsHat[:count].astype(np.int32), start)
    print(f"by its own count, {USERS - right} missed, {false} false")


if __name__ == "__main__":
    main()
