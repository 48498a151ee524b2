"""The released path of ``peers/ldpc_baselines.py``."""

import runpy

runpy.run_module("peers.ldpc_baselines", run_name="__main__", alter_sys=True)
