"""Show the kernel in use, the versions and the devices."""

import platform
from argparse import ArgumentParser, Namespace
from importlib.metadata import version

import jax

from scjax._support.checks import memory_limit
from scjax._support.resources import cores
from scjax._support.rows import add_json
from scjax.cli.output import show
from scjax.native import kernel, library

EXAMPLE = "--json"


def configure(parser: ArgumentParser) -> None:
    add_json(parser)


def run(args: Namespace) -> None:
    available, problem = library()
    show(
        args,
        kernel=kernel() if jax.default_backend() == "cpu" else "jax",
        kernels=[*available, "jax"],
        **({"kernel_problem": problem} if problem else {}),
        **{name: version(name) for name in ("scjax", "jax", "jaxlib", "numpy")},
        python=platform.python_version(),
        devices=[f"{device.device_kind}:{device.id}" for device in jax.local_devices()],
        cores=cores(),
        cache=jax.config.values["jax_compilation_cache_dir"] or "off",
        memory_limit_gib=memory_limit() / 2**30,
    )
