"""The released path of ``peers/compare_with_sr_ldpc.py``."""

import runpy

runpy.run_module("peers.compare_with_sr_ldpc", run_name="__main__", alter_sys=True)
