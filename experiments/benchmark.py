"""Speed and memory, as ratios within one run.

Each group of measurements has a fresh process, pinned to one core unless it says otherwise, and
the things that it compares take turns, so that a noisy machine slows them alike. Needs Linux; the
comparisons with an earlier release need git, and CMake for its kernel.
"""

import argparse
import os
from pathlib import Path

from benchmarks import accelerator as on_devices
from benchmarks.accelerator import accelerator, families
from benchmarks.against_peer import evolution, whole_trials
from benchmarks.against_release import against_release, serve, waiting
from benchmarks.decoder import batches, channels, iterations, parity
from benchmarks.machine import cold_starts, two_cores
from benchmarks.many_users import fading
from benchmarks.timing import (
    Plan,
    process,
)
from peers import peer


def main() -> None:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # processes share a GPU
    groups = {
        f.__name__: f
        for f in (
            *(against_release, waiting, whole_trials, parity),
            *(iterations, channels, batches, evolution, cold_starts, two_cores),
            *(accelerator, families, fading),
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, metavar="DIR", help="a checkout of sparc_public")
    parser.add_argument("--only", nargs="+", choices=groups, default=groups, help="some groups")
    parser.add_argument("--tiny", action="store_true", help="a small code, to see that it works")
    parser.add_argument("--release", default="685587b", metavar="COMMIT", help="to compare with")
    parser.add_argument("--serve", nargs="?", const="release", help=argparse.SUPPRESS)
    args = parser.parse_args()
    rounds, trials, L, M = (1, 2, 32, 8) if args.tiny else (4, 24, 1024, 512)
    plan = Plan(args.peer, rounds, trials, L, M, args.release, args.tiny)
    if args.serve:
        {"release": serve, "accelerator": on_devices.serve}[args.serve](plan)
        return
    if plan.peer:
        peer.load(plan.peer, "sparc_sim")
    for name in args.only:
        if groups[name] in (
            against_release,
            waiting,
            cold_starts,
            two_cores,
            accelerator,
            families,
            fading,
        ):
            groups[name](plan)
        else:
            with process(0) as pool:
                pool.submit(groups[name], plan).result()


if __name__ == "__main__":
    main()
