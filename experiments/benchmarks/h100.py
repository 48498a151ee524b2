"""Programs compiled for an H100, on any machine that has JAX's CUDA plugin: no GPU is needed.

Their kernels and bytes are counted from XLA's text. A kernel is taken to read each operand once,
or only the part that it slices out, and to write each result once. No cache is credited.
"""

import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

BANDWIDTH, LAUNCH = 3.35e12, 3e-6  # bytes a second; and the seconds assumed for starting a kernel
_DEVICE = {
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 65536,
    "registers_per_core_limit": 65536,
    "shared_memory_per_block": 49152,
    "shared_memory_per_block_optin": 232448,
    "shared_memory_per_core": 233472,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 65535,
    "block_dim_limit_z": 65535,
    "l2_cache_size": 52428800,
    "memory_bandwidth": 3352320000000,
    "device_memory_size": 84942979072,
    "cuda_compute_capability": "{major: 9 feature_extension: ACCELERATED_FEATURES}",
}
MEMORY = 0.75 * 84942979072  # the share that JAX takes
_NO_KERNEL = "parameter constant tuple get-tuple-element bitcast after-all add-dependency copy-done"
_SLICES = ("slice", "dynamic-slice", "gather", "dynamic-update-slice")


class Cost(NamedTuple):
    """Of one turn of a loop."""

    launches: int
    bytes: int

    @property
    def seconds(self) -> float:
        """What the counts imply. It leaves arithmetic out, and is no measurement."""
        return self.launches * LAUNCH + self.bytes / BANDWIDTH


def device() -> Any:
    """One to compile for. Raises ``RuntimeError`` without the plugin."""
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.devices()  # which loads the plugins
    facts = " ".join(f"{name}: {value}" for name, value in _DEVICE.items())
    config = f'platform_name: "CUDA" device_description_str: "H100" gpu_device_info {{{facts}}}'
    found = topologies.get_topology_desc(platform="cuda", target_config=config, topology="1x1x1")
    return found.devices[0]


def compiled(function: Callable[..., Any], *arguments: Any) -> Any:
    """For arguments of these shapes."""
    there = jax.sharding.SingleDeviceSharding(device())
    kinds = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=there), arguments
    )
    untuned: Any = {"xla_gpu_autotune_level": 0}
    return jax.jit(function).lower(*kinds).compile(untuned)


def loops(program: Any) -> list[Cost]:
    """Of each loop whose length the data decide, in the order in which they end."""
    found: list[Cost] = []
    computations = _parsed(program.as_text())
    _cost(computations["ENTRY"], computations, found)
    return found


@dataclass
class _Instruction:
    name: str
    shape: str
    operation: str
    operands: str
    attributes: str

    @property
    def inputs(self) -> list[str]:
        return re.findall(r"%([\w.-]+)", self.operands)

    def called(self, role: str = "") -> list[str]:
        return re.findall(role + r"%([\w.-]+)", self.attributes.partition("metadata")[0])


_Body = dict[str, _Instruction]


def _parsed(text: str) -> dict[str, _Body]:
    computations = {}
    for entry, name, lines in re.findall(
        r"^(ENTRY)? ?%(\S+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S
    ):
        parts = re.findall(r"%(\S+) = (\(.*?\)|\S+) ([\w-]+)\((.*?)\)(?:,|$)(.*)", lines, re.M)
        computations[entry or name] = {x[0]: _Instruction(*x) for x in parts}
    return computations


def _cost(body: _Body, computations: dict[str, _Body], found: list[Cost]) -> Cost:
    def parts() -> Iterator[tuple[int, int]]:
        for x in body.values():
            if x.operation == "while":
                turn = _cost(computations[x.called("body=")[0]], computations, found)
                if known := re.search(r'known_trip_count":\{"n":"(\d+)', x.attributes):
                    yield int(known[1]) * turn.launches, int(known[1]) * turn.bytes
                else:
                    found.append(turn)
            elif x.operation in ("call", "conditional"):  # its dearest branch
                branches = (computations[name] for name in x.called() if name in computations)
                yield max(_cost(branch, computations, found) for branch in branches)
            elif x.operation not in _NO_KERNEL.split():
                fused = computations[x.called("calls=")[0]] if x.operation == "fusion" else {}
                yield 1, _read(x, body, fused) + _written(x, fused)

    return Cost(*map(sum, zip((0, 0), *parts(), strict=True)))


def _read(kernel: _Instruction, body: _Body, fused: _Body) -> int:
    sizes = [_bytes(body[name].shape) for name in kernel.inputs]
    for parameter in (x for x in fused.values() if x.operation == "parameter"):
        views, uses = {parameter.name}, []
        for x in (x for x in fused.values() if views.intersection(x.inputs)):
            if x.operation == "bitcast":
                views.add(x.name)
            else:
                uses.append(x)
        if all(x.operation in _SLICES and x.inputs[0] in views for x in uses):
            cut = sum(_bytes(x.shape) for x in uses if x.operation != _SLICES[-1])
            place = int(parameter.operands)
            sizes[place] = min(sizes[place], cut)
    return sum(sizes)


def _written(kernel: _Instruction, fused: _Body) -> int:
    """An update in place writes only its part, and cuBLAS's workspace does not count."""
    size = _bytes(kernel.shape.partition("}")[0] if "cublas" in kernel.attributes else kernel.shape)
    updates = (x for x in fused.values() if x.operation == _SLICES[-1])
    return max(size - sum(_bytes(x.shape) - _bytes(fused[x.inputs[1]].shape) for x in updates), 0)


def _bytes(shape: str) -> int:
    arrays = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", shape)
    return sum(
        int(bits or 8) // 8 * math.prod(map(int, filter(None, sizes.split(","))))
        for bits, sizes in arrays
    )
