"""A SPARC as a `Scheme`: draw a design and a message, send, decode and count."""

import math
from collections.abc import Callable
from dataclasses import astuple, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys, tracing
from scjax._support.arguments import noise_of
from scjax._support.numerics import nan_unless
from scjax._support.parametric import in_precision
from scjax._support.units import dimensions
from scjax.channels import ChannelModel, Through, channel_model, program_digest, warn_of_mismatch
from scjax.codec import (
    LOCKSTEP,
    Compiled,
    Engine,
    Inputs,
    Problem,
    Status,
    compiled_argsort,
    count_errors,
    decode_trajectory,
    encode,
    engine_for,
    judged,
    kernel_applies,
    nmse,
    run_decoder,
    transmit,
)
from scjax.codes import Code, Options, layout, random_message
from scjax.designs import DESIGNS, Design, Kind, draw_fresh, kinds
from scjax.native import for_trials
from scjax.results import W_digest, W_profile
from scjax.schemes.model import Description, Scheme, Sizes, frame_keys, scheme_of, trial_key

POLISHED = 5  # the `stream` from which on words are polished

DesignName = Literal["hadamard", "gaussian", "subsampled"]
AnyDesign = DesignName | Callable[[Array, Code], Design] | Design | ArrayLike


class Sparc(Scheme):
    """A code with its channel, design and decoder. Changing a leaf compiles nothing anew."""

    code: Code
    options: Options
    through: ChannelModel
    design: Any = field(metadata={"static": True})  # a name, a function, or None for `given`
    given: Design | None = None  # the user's one design
    fixed: Array | None = None  # the seed whose design serves all trials
    kernel: str = "jax"  # for `engine_for`

    def trial(self, key: Array, noise_var: Array) -> dict[str, Array]:
        return self._frame(key, noise_var)[0]

    def _with_odds(self, key: Array, noise_var: Array) -> dict[str, Array]:
        self.code.alphabet("declining")
        counts, decoding = self._frame(key, noise_var)
        status, odds = judged(*decoding)
        assert odds is not None  # which only a prior lacks
        return counts | {
            "log_odds": jnp.where(status <= Status.MAX_ITERATIONS.value, odds, -jnp.inf)
        }

    def _frame(self, key: Array, noise_var: Array) -> tuple[dict[str, Array], Any]:
        code, (A, message, y) = self.code, self.draw(key, noise_var)
        problem, engine = self.receive(A, y, noise_var)
        end = run_decoder(problem, self.options, engine)
        errors = count_errors(code, message, end.state.answer(end.word))
        counts = {
            "section_errors": errors.sections,
            "undetected_errors": (errors.frame > 0) & (end.status != Status.CHECKS_FAILED.value),
            "iterations": end.iterations,
            "unconverged": end.status != Status.CONVERGED.value,
        }
        if code.section.prior:  # over the mean energy, since the frames' errors are added up
            error = jnp.sum((nan_unless(end.state.finite, end.state.beta) - message) ** 2)
            counts["squared_error"] = jnp.float32(error / (code.L * code.section.energy))
        else:
            counts |= {"bit_errors": errors.bits, "location_errors": errors.locations}
            counts["value_errors"] = errors.values
        return counts, (problem, engine, end)

    def draw(self, key: Array, noise_var: ArrayLike) -> tuple[Design, Array, Any]:
        """The design, the message and the received word of a trial."""
        _, message_key, noise_key = frame_keys(key, self.fixed)
        A, x = self.send(key, message := random_message(message_key, self.code))
        y = transmit(noise_key, x, noise_var, through=self.through, power=self.code.power)
        return A, message, y

    def send(self, key: Array, message: Array) -> tuple[Design, Array]:
        """A trial's design, and a message's codeword."""
        with keys.fixed_stream(frame_keys(key, self.fixed)[0]) as key:
            if self.kernel in ("jax", LOCKSTEP) or self.design != "hadamard":
                A = self.kind.draw(key, self.code)
                return A, encode(A, message)
            A = draw_fresh(key, self.code, compiled_argsort)
        return A, Compiled(A, self.kernel).encode(message)

    def receive(self, A: Design, y: Any, noise_var: Array) -> tuple[Problem, Engine]:
        """What the decoder is given, and what computes its updates."""
        inputs = Inputs(A, y, noise_var, through=self.through)
        return inputs.problem(self.options), engine_for(A, self.kernel)

    @cached_property
    def kind(self) -> Kind:
        """Of its design."""
        if isinstance(self.design, str):
            return DESIGNS[self.design]
        if (given := self.given) is not None:
            return Kind(lambda *_: given, lambda _: 0, type(given))
        outline = kinds.outline(self.design, self.code)
        return Kind(self.design, lambda _: kinds.own_bytes(outline), type(outline))

    def _sizes(self) -> Sizes:
        code, W = self.code, np.asarray(self.code.W, float)
        power = math.fsum(W.flat) / W.size * float(code.section.energy)
        return Sizes(code.n, code.bits, power, code.channel, self.through.spelling)

    def _noise(self, noise_var: Any, snr: Any, ebn0_db: Any) -> Array:
        code, noise_var = (
            self.code,
            self.through.noise(noise_of(self.code, noise_var, snr, ebn0_db)),
        )
        noise_var = checks.scalar("noise_var", noise_var, code.W.dtype, zero=True)
        warn_of_mismatch(self.through, code.power, noise_var, dimensions(code.channel))
        return noise_var

    def _footprint(self) -> tuple[int, int]:
        code = self.code
        size = layout.working_bytes(code) + self.kind.bytes(code)
        return code.L * code.section.symbols + 16 * code.n, size

    def _on(self, platform: str) -> Self:
        kernel = for_trials(kernel_applies(self.kind.type, self.code), platform)
        return replace(self, kernel=kernel if platform == "cpu" else LOCKSTEP)

    def _kernel(self) -> str:
        return self.kernel.replace(LOCKSTEP, "jax")

    def stream(self, noise_var: Array) -> int:
        """The last version to change its answers: 3, retries; 4, heavy sections; 5, polishing.

        A change to how a trial is drawn or decoded must raise it, for the codes that it affects.
        """
        if self.options.polish:
            return POLISHED
        predicts = self.options.variance == "predicted" and self.through.noisy
        if predicts and self.code.has_heavy_sections(noise_var):
            return 4
        return 3 if self.options.retries else 2

    def _describe(self, noise_var: Array) -> Description:
        own_code = self._own_code()  # first, since it drops what was compiled of older code
        code, design, spelling = self.code, self.design, self.through.spelling
        design = design if isinstance(design, str) else kinds.own_name(self.given or design, code)
        # Stored tasks are digests of this very dictionary, in which later keys stand only if used.
        exact: dict[str, Any] = {
            "W_digest": W_digest(code.W),
            **{name: getattr(code, name) for name in ("Lr", "Lc", "L", "M", "K", "channel", "n")},
            "noise_var": float(noise_var),
            "design": design if self.fixed is None else f"{design}:{int(self.fixed)}",
            **self.options.as_dict(),
            "precision": code.W.dtype.name,
            "stream": self.stream(noise_var),
        }
        del exact["polish"]  # which the stream tells
        if code.outer is None:
            del exact["retries"]
        else:
            exact |= {"outer": code.outer.name, "checks": code.outer.checks}
        exact |= {"through": spelling} if spelling != "awgn" else {}
        exact |= {"prior": code.prior.spelling} if code.section.prior else {}
        behaviour = [] if self.through.is_shipped() else [_behaviour(self.through)]
        # The panels decide how the design is drawn, and `with_values` can inherit them.
        identity = exact, astuple(code.panels), *behaviour, *[own_code] * bool(own_code)

        settings = {k: x for k, x in exact.items() if k not in (*Sizes._fields, "noise_var")}
        for name, unused in {"outer": "none", "checks": 0, "retries": 0, "prior": ""}.items():
            settings.setdefault(name, unused)
        settings |= {
            "tolerance": float(f"{exact['tolerance']:.6g}"),
            "W_profile": W_profile(code.W),
        }
        earlier = "polish=False (--no-polish)" * self.options.polish
        return Description(
            settings, identity, f"W {exact['W_digest'][1:7]}", bool(own_code), earlier
        )

    def _own_code(self) -> str:
        """A digest of the user's code that it runs, with its parameters; empty if there is none."""
        channel = program_digest(self.through)
        design = kinds.program_digest(self.given or self.kind.draw, self.code)
        found = [channel, design, jax.tree.leaves(self.through) if channel else []]
        if prior := self.code.section.program_digest():
            found += [prior, jax.tree.leaves(self.code.prior)]
        return tracing.digest(*found) if any(found) else ""


def _behaviour(model: ChannelModel) -> list[str]:
    """What a user's model does to a few samples, which also covers its callbacks."""
    x, one = jnp.linspace(-3, 3, 256, dtype=jnp.float32), jnp.float32(1)
    model = model.scaled(one, one / 4)
    with keys.fixed_stream(keys.from_seed(0)) as key:
        y = model.draw(key, x, one / 4)
    found = jax.tree.leaves((y, model.score(y, x / 2, one / 2, one / 4)[1:]))
    return [f"{np.abs(np.asarray(part, float)).sum():.3g}" for part in found]


def sparc_of(
    code: Code,
    seed: int,
    *,
    through: Through = "awgn",
    design: AnyDesign = "hadamard",
    fixed_design: bool = False,
    unknown_users: bool = False,
    **options: Any,
) -> Sparc:
    """From the arguments of `simulate`."""
    if unknown_users:
        raise ValueError("unknown_users is for a ring code; see scjax.access")
    model, given = channel_model(through), None
    if isinstance(design, str):
        checks.one_of("design", design, DESIGNS)
    elif not callable(design):
        given = kinds.for_code(design, code)
    fixed = jnp.asarray(np.uint32(seed)) if fixed_design and not given else None
    decoder, model = Options(**options).checked(code, model), in_precision(model, code.W.dtype)
    return Sparc(code, decoder, model, None if given else design, given, fixed)


scheme_of.register(Code, sparc_of)


def measured_wave(code: Code, seed: int, iterations: int, through: Through) -> Array:
    """The NMSEs, ``(T + 1, Lc)``, of the first trial of a seed, at σ² = 1."""
    key = trial_key(checks.seed(seed), 0)
    A, message, y = sparc_of(code, seed, through=through).draw(key, 1.0)
    path = decode_trajectory(A, y, 1.0, iterations=iterations, through=through)
    return nmse(code, path.beta, message)
