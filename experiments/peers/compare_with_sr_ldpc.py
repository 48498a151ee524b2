"""The SR-LDPC code of Ebert, Chamberland and Narayanan: their graph and ours, beside their decoder.

It needs a checkout of the folder SRLDPC of github.com/EngProjects/mMTC (branch ``code``) that runs:
with ``pyfht`` and ``joblib`` installed, and mended for NumPy 2.
"""

import argparse
import importlib
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import scjax

GRAPH, N, EBN0_DB = "ldpc_graphs/varying_ldpc_rates/ldpc_n766_k736_gf256.txt", 7350, 2.25
DECODER: dict[str, Any] = {"schedule": "sweep", "max_iterations": 50}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="the folder SRLDPC")
    parser.add_argument("--trials", type=int, default=2000, help="of ours")
    parser.add_argument("--their-trials", type=int, default=20)
    args = parser.parse_args()
    outer = scjax.load_alist(args.peer / GRAPH)
    rate = (outer.L - outer.checks) * 8 / N
    W = scjax.flat_matrix(scjax.ebn0_db_to_snr(EBN0_DB, rate=rate))
    costs = []
    for graph in (outer, scjax.ldpc_code(outer.L, outer.symbols, outer.checks)):
        code = scjax.Code(W, outer.L, outer.symbols, N, outer=graph)
        scjax.simulate(code, 1.0, 1, 0, **DECODER)  # to compile
        start = time.process_time()
        result = scjax.simulate(code, 1.0, args.trials, 21, label=graph.name, **DECODER)
        costs.append((time.process_time() - start) / args.trials)
        print(f"{result}\n{result.undetected_errors} undetected; {costs[-1] * 1e3:.1f} ms a frame")

    os.chdir(args.peer)
    sys.path.insert(0, os.getcwd())
    theirs = importlib.import_module("srldpc_ber")
    with tempfile.TemporaryDirectory(dir=".") as logs:
        start = time.process_time()
        theirs.simulate(EBN0_DB, Path(logs).name, max_sim_count=args.their_trials)
        cost = (time.process_time() - start) / args.their_trials
    print(
        f"theirs: {cost:.1f} s a frame, {cost / costs[0]:.0f} and {cost / costs[1]:.0f} times ours"
    )


if __name__ == "__main__":
    main()
