"""The released path of ``maintenance/build_catalogue.py``."""

import runpy

runpy.run_module("maintenance.build_catalogue", run_name="__main__", alter_sys=True)
