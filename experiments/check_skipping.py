"""The released path of ``checks/check_skipping.py``."""

import runpy

runpy.run_module("checks.check_skipping", run_name="__main__", alter_sys=True)
