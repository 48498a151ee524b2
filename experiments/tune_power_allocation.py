"""The released path of ``maintenance/tune_power_allocation.py``."""

import runpy

runpy.run_module("maintenance.tune_power_allocation", run_name="__main__", alter_sys=True)
