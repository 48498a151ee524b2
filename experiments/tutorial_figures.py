"""The released path of ``maintenance/tutorial_figures.py``."""

import runpy

runpy.run_module("maintenance.tutorial_figures", run_name="__main__", alter_sys=True)
