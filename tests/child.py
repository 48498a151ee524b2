"""``child.py TRIALS [FILE [PORT RANK]]``: a simulation for the tests that need other processes."""

import json
import signal
import sys
from dataclasses import asdict
from functools import partial

import jax
from jax._src.lib import _jax
from own_scheme import Repetition
from reference import small_code

import scjax
from scjax.simulation.runner import Runner


def reporting(run):
    """Print the size of each batch once the simulation has taken it."""

    def wrapped(*arguments):
        for outcomes in run(*arguments):
            yield outcomes
            print("finished", len(outcomes["frame_errors"]), flush=True)

    return wrapped


def main(trials, out=None, port=None, rank=None):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # and nohup this
    if port:
        address = f"127.0.0.1:{port}"
        # The collectives would otherwise listen on whatever address the host's name has.
        _jax.make_gloo_tcp_collectives = partial(
            _jax.make_gloo_tcp_collectives, hostname="127.0.0.1"
        )
        jax.distributed.initialize(
            address,
            num_processes=2,
            process_id=int(rank),
            cluster_detection_method="deactivate",
            coordinator_bind_address=address,
            heartbeat_timeout_seconds=10,
        )
    Runner.run = reporting(Runner.run)
    print(jax.device_count(), "devices")
    if trials == "estimate":
        result = scjax.estimate(
            scjax.Code([[4.5]], 32, 32, 400), 1.0, 0, out=out, threads=1, progress=False
        )
    elif trials == "ring":
        code = scjax.access.ring_code(6, 24, 700, window=10, step=3, W=[[0.8, 1.2]])
        result = scjax.simulate(code, code.noise_var(1.5), 12, 0, out=out, progress=False)
    elif trials == "own":
        result = scjax.simulate(Repetition(), ebn0_db=4.0, trials=600, seed=0, progress=False)
    else:
        result = scjax.simulate(small_code(100), 1.0, int(trials), 0, out=out, progress=False)
    print(json.dumps(asdict(result)))


if __name__ == "__main__":
    main(*sys.argv[1:])
