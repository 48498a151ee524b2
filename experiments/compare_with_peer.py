"""The released path of ``peers/compare_with_peer.py``."""

import runpy

runpy.run_module("peers.compare_with_peer", run_name="__main__", alter_sys=True)
