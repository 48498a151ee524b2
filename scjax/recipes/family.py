"""Codes that differ only in their length and their snr, and the one among them with a given FER."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from scjax._support import checks
from scjax._support.arguments import either, snr_of
from scjax._support.units import Channel
from scjax.catalogue import base_builder
from scjax.channels import Through, capacity
from scjax.codes import (
    MAX_ITERATIONS,
    TOLERANCE,
    Code,
    Options,
    Schedule,
    Variance,
    length_at_rate,
    message_bits,
)
from scjax.outer import OuterCode, named_code
from scjax.priors import Prior, section_of
from scjax.recipes.plain import AUTOMATIC, tuned
from scjax.theory import SNR_RANGE, frame_thresholds, law, law_terms, log_hazard, predict

FEW_FRAMES = 128  # enough to compare codes


def law_score(code: Code, count: int, known: dict[bytes, Array], **decoder: Any) -> float:
    """`log_hazard` at σ² = 1, from so many frames. ``known`` keeps their thresholds for each W."""
    recursion, setup = law_terms(code, 1.0, **decoder)
    if (W := np.asarray(code.W).tobytes()) not in known:
        known[W] = frame_thresholds(recursion, setup, count)
    return float(log_hazard(recursion, setup, known[W]))


def peak_power(W: Array) -> float:
    """Of the strongest row block, over the mean."""
    return float(np.max(np.mean(W, axis=1)) / np.mean(W))


class Family:
    """Its codes have their snr when σ² = 1. `make_code` describes the arguments."""

    def __init__(
        self,
        base: Any,
        L: int,
        M: int,
        *,
        K: int = 1,
        channel: Channel = "real",
        outer: Any = None,
        prior: Any = None,
    ) -> None:
        self.section = section_of(M, K, channel, prior)
        self.automatic = base if isinstance(base, str) and base in AUTOMATIC else None
        self.build = base_builder("flat" if self.automatic else base, channel)
        outer = named_code(outer, L, K * M) if isinstance(outer, str) else outer
        sizes: dict[str, Any] = {"L": L, "M": M, "K": K, "channel": channel}
        self.sizes = sizes | {"outer": outer, "prior": prior}
        self.bits = message_bits(**self.sizes)

    def length(self, rate: float) -> int:
        """The nearest to this rate."""
        return length_at_rate(rate=rate, **self.sizes)

    def with_base(self, base: Any) -> "Family":
        """The same sizes and checks."""
        return Family(base, **self.sizes)

    def choose(self, n: int, snr: float, peak: float = math.inf, **decoder: Any) -> str:
        """What its automatic base stands for here, within a limit on the `peak_power`."""

        def score(base: str) -> float:
            with suppress(ValueError):  # a band can have more row blocks than the code has rows
                code = self.with_base(base).at(n, snr)
                if peak_power(code.W) <= peak * (1 + 1e-5):
                    return law_score(code, FEW_FRAMES, {}, **decoder)
            return math.inf

        law_terms(self.with_base("flat").at(n, snr), 1.0)  # which refuses a prior
        return tuned(self.automatic or "", self.sizes["L"], score)

    def at(self, n: int, snr: float, **decoder: Any) -> Code:
        """An allocation is designed for the rate of all sections, and ``auto`` for the decoder."""
        if self.automatic:
            return self.with_base(self.choose(n, snr, **decoder)).at(n, snr)
        W = self.build(snr, self.sizes["L"] * self.section.bits / n)
        return Code(W / self.section.energy, n=n, **self.sizes)

    def solve(self, fer: float, n: int | None, snr: Any, **decoder: Any) -> Code | None:
        """With the least n, or else the least snr, at which `predict` gives this FER; or None."""
        checks.every("fer", fer, lambda p: (p > 0) & (p < 1), "between 0 and 1")
        ends, known = SNR_RANGE, dict[bytes, Array]()
        if n is None:
            through = decoder.get("through", "awgn")
            if not (most := float(capacity(snr, channel=self.section.channel, through=through))):
                return None
            ends = 64 * self.bits / most, self.bits / most

        def place(x: float) -> tuple[int, float]:
            return (n, x) if n else (math.ceil(x), snr)

        def excess(family: Family, x: float) -> float:  # an allocation depends on n and the snr
            score = law_score(family.at(*place(x)), law.FRAMES, known, **decoder)
            return score - math.log(-math.log1p(-fer))

        if not self.automatic:
            x = _hardest(partial(excess, self), ends)
            return None if x is None else self.at(*place(x))
        # Tuning is dear, so it takes turns with solving, from a point near the capacity.
        x, best = 1.3 * ends[1] if n is None else 2 * (4 ** (self.bits / n) - 1), None
        for _ in range(2):
            family = self.with_base(self.choose(*place(x), **decoder))
            if (found := _hardest(partial(excess, family), ends)) is None:
                x *= 2
            elif best is None or found < x:
                x, best = found, family.at(*place(found))
        return best


def _hardest(excess: Any, ends: tuple[float, float]) -> float | None:
    """The least x, to 0.01%, with no excess; it falls from the second end to the first."""
    from scipy.optimize import brentq

    seen: dict[float, float] = {}

    def level(log_x: float) -> float:
        if log_x not in seen:
            seen[log_x] = math.asinh(excess(math.exp(log_x)))
        return seen[log_x]

    easy, hard = map(math.log, ends)
    if level(easy) <= 0 < level(hard):
        brentq(level, hard, easy, xtol=1e-4)
    return min((math.exp(log_x) for log_x, y in seen.items() if y <= 0), default=None)


def make_code(
    base: Any,
    L: int,
    M: int,
    *,
    snr: float | None = None,
    ebn0_db: float | None = None,
    rate: float | None = None,
    n: int | None = None,
    fer: float | None = None,
    K: int = 1,
    channel: Channel = "real",
    outer: OuterCode | str | None = None,
    prior: Prior | str | None = None,
    through: Through = "awgn",
    schedule: Schedule = "parallel",
    variance: Variance = "predicted",
    max_iterations: int | None = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    skip: bool = True,
    retries: int = 0,
    polish: bool = True,
) -> Code:
    """A code from spellings, with its snr at σ² = 1. Give two of the snr, the rate and the FER.

    Args:
        base: as in `base_matrix`; or ``"band:auto"`` or ``"power:auto"``, for the band or the
            allocation that the law finds best at this very point.
        rate, n: information bits per channel use; or the length in its place.
        fer: the one that is left out is then the best at which `predict` gives this.
        outer: an `OuterCode`, or a spelling such as ``"ldpc:8"``.
        through, schedule, variance, max_iterations, tolerance, skip, retries, polish: as in
            `predict`.

    >>> make_code("band:6,32", L=1024, M=512, snr=15.0, rate=1.5, outer="parity:8").n
    6096
    """
    rest: dict[str, Any] = vars(Options.among(locals())) | {"through": through}
    if [either(snr=snr, ebn0_db=ebn0_db), rate or n, fer].count(None) != 1 or (rate and n):
        raise ValueError("give two of snr, fer, and either rate or n")
    family = Family(base, L, M, K=K, channel=channel, outer=outer, prior=prior)
    n = n if rate is None else family.length(rate)
    if ebn0_db is not None:
        snr = float(snr_of(None, None, ebn0_db, n and family.bits / n, channel))
    solve: Any = family.at if fer is None else partial(family.solve, fer)
    if (code := solve(n, snr, **rest)) is None:
        raise ValueError(f"the scaling law finds no such code with a FER of {fer:g}")
    if fer is not None:
        predict(code, 1.0, **rest)  # which warns outside its range
    return code
