"""Codes that differ only in their length and their snr, and the one among them with a given FER."""

import math
import warnings
from typing import Any

from scjax._support import checks
from scjax._support.calling import flexible
from scjax._support.roots import bisect
from scjax._support.units import Channel
from scjax.catalogue import base_builder
from scjax.channels import capacity
from scjax.codes import Code, length_at_rate, message_bits
from scjax.outer import named_code
from scjax.priors import section_of
from scjax.theory import SNR_RANGE, predict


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
        self.section, self.build = section_of(M, K, channel, prior), base_builder(base, channel)
        outer = named_code(outer, L, K * M) if isinstance(outer, str) else outer
        sizes: dict[str, Any] = {"L": L, "M": M, "K": K, "channel": channel}
        self.sizes = sizes | {"outer": outer, "prior": prior}
        self.bits = message_bits(**self.sizes)

    def length(self, rate: float) -> int:
        """The nearest to this rate."""
        return length_at_rate(rate=rate, **self.sizes)

    def at(self, n: int, snr: float) -> Code:
        """An allocation is designed for the rate of all sections."""
        W = self.build(snr, self.sizes["L"] * self.section.bits / n)
        return Code(W / self.section.energy, n=n, **self.sizes)

    def solve(self, fer: float, n: int | None, snr: Any, **decoder: Any) -> Code | None:
        """With the least n, or else the least snr, at which `predict` gives this FER; or None."""
        checks.every("fer", fer, lambda p: (p > 0) & (p < 1), "between 0 and 1")

        def at(x: float) -> Code:  # the base is built anew, since an allocation depends on both
            return self.at(n, x) if n else self.at(math.ceil(x), snr)

        (easy, hard), walk = SNR_RANGE
        if n is None:
            through = decoder.get("through", "awgn")
            if not (most := float(capacity(snr, channel=self.section.channel, through=through))):
                return None
            easy, hard, walk = 64 * self.bits / most, self.bits / most, 1
        with warnings.catch_warnings(action="ignore"):  # tries stray outside the law's range
            x = bisect(
                lambda x: predict(at(x), 1.0, **decoder).fer <= fer, (easy, hard), 20, walk=walk
            )[0]
        return None if x == easy else at(x)


@flexible(Family, predict, without="noise_var")
def make_code(
    base: Any,
    L: int,
    M: int,
    *,
    snr: float | None = None,
    rate: float | None = None,
    n: int | None = None,
    fer: float | None = None,
    **rest: Any,
) -> Code:
    """A code from spellings, with its snr at σ² = 1. Give two of the snr, the rate and the FER.

    Args:
        base: as in `base_matrix`.
        rate, n: information bits per channel use; or the length in its place.
        fer: the one that is left out is then the best at which `predict` gives this.
        rest: the keywords of `Code`, where ``outer`` may be a spelling such as ``"ldpc:8"``; and
            those of `predict`.

    >>> make_code("band:6,32", L=1024, M=512, snr=15.0, rate=1.5, outer="parity:8").n
    6096
    """
    sizes = {name: rest.pop(name) for name in ("K", "channel", "outer", "prior") if name in rest}
    if [snr, rate or n, fer].count(None) != 1 or (rate and n):
        raise ValueError("give two of snr, fer, and either rate or n")
    family = Family(base, L, M, **sizes)
    n = n if rate is None else family.length(rate)
    if (code := family.at(n, snr) if fer is None else family.solve(fer, n, snr, **rest)) is None:  # type: ignore[arg-type]
        raise ValueError(f"the scaling law finds no such code with a FER of {fer:g}")
    if fer is not None:
        predict(code, 1.0, **rest)  # which warns outside its range
    return code
