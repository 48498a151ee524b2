"""A whole code from one search: a plain start, checks, a decoder, and a measurement."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from scjax._support import checks, keys
from scjax._support.units import Channel
from scjax.catalogue import NamedCode, base_matrix, described
from scjax.channels import Through, channel_model, warn_above_capacity
from scjax.codes import Code, Options
from scjax.optimisation import SearchResult, finite_length_objective, search, threshold_objective
from scjax.recipes.family import Family
from scjax.results import Result
from scjax.simulation import simulate
from scjax.theory import optional_prior

_PLAIN_STEPS = 600  # from the plain start, for up to 8192 sections; twice as many beyond
_DESCENT = ("steps", "restarts", "symmetric", "columns_only")


class Search:
    """`search_code` in its steps. Unless ``whole``, only a matrix is sought, and M may be inf.

    The snr is a function of the rate, which may depend on the checks that are chosen here.
    """

    def __init__(
        self,
        L: Any,
        M: Any,
        snr_at: Callable[[Any], float],
        whole: bool,
        *,
        rate: Any = None,
        n: int | None = None,
        base: Any = None,
        K: int = 1,
        channel: Channel = "real",
        through: Through = "awgn",
        outer: Any = None,
        dense: bool = False,
        iterations: int | None = None,
        trials: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        progress: bool = True,
        **options: Any,
    ) -> None:
        self.descent = {name: options.pop(name) for name in _DESCENT if name in options}
        if base is None:
            base, dense = _plain_band(L), True
            self.descent = {"steps": _PLAIN_STEPS * (1 + (L > 8192)), "restarts": 1} | self.descent
            if whole and outer is None and L >= 128:
                outer = f"ldpc:{max(4, round(8 * (L / 1024) ** 0.5))}"
            if whole and L > 2048:
                options.setdefault("max_iterations", 100 * round(2 * (L / 1024) ** 0.5))
        best = {"schedule": "sweep", **({"retries": 3} if outer else {})}  # lose the fewest frames
        self.options = best | options if whole else options
        self.seed, self._dense, self._trials = checks.seed(seed), dense, trials
        self._how: Any = {"through": through, "threads": threads, "progress": progress}
        self.sizes: dict[str, Any] = {"K": K, "channel": channel}
        if optional_prior(M, K, channel) is None:
            if outer or trials or whole:
                raise ValueError("--outer, --trials and a code file need a finite M")
            self.start = base_matrix(base, snr_at(rate), rate=rate, channel=channel)
            self.objective = threshold_objective(
                1.0, channel=channel, through=through, iterations=iterations
            )
            self.meaning = "minus the threshold in bits"
            return
        if L is None or (rate is None) == (n is None):
            raise ValueError("a search at a finite M needs -L and --rate or -n")
        family = Family(base, L, M, outer=outer, **self.sizes)
        rate = family.bits / n if n else rate
        self.snr = snr = snr_at(rate)
        self.sizes, self.start = family.sizes | {"rate": rate}, family.build(snr, rate)
        code = self.code(self.start)
        decoder = Options(**self.options).checked(code, channel_model(through))
        warn_above_capacity(rate, snr, channel, through)
        own = {"schedule": "sweep" if decoder.retries else decoder.schedule, "through": through}
        cap = iterations or min(int(decoder.max_iterations), 10**4)
        self.objective = finite_length_objective(code, 1.0, rate=rate, iterations=cap, **own)
        predicted = "about ln FER, as the law predicts it"
        self.meaning = f"the FER of {trials} frames" if trials else predicted

    def run(self) -> SearchResult:
        """The descent."""

        def judge(W: Array) -> float:  # scaled as a base is, so that `simulate` finds the same
            code = self.code(base_matrix(W, self.snr))
            options = self._how | self.options | {"progress": False}
            return simulate(code, 1.0, self._trials, self.seed, **options).fer

        own: Any = self.descent | {"progress": self._how["progress"]}
        own["judge"] = judge if self._trials else None
        own["support"] = np.ones(self.start.shape) if self._dense else None
        return search(keys.from_seed(self.seed), self.start, self.objective, **own)

    def code(self, W: Array) -> Code:
        """With this matrix."""
        return Code.at_rate(W, **self.sizes)

    def measure(self, W: Array, trials: int) -> Result:
        """On the next seed, which the search did not use."""
        seed = (self.seed + 1) % 2**32
        return simulate(self.code(W), 1.0, trials, seed, **self._how | self.options)

    def named(self, W: Array, measured: Result | None = None, name: str = "searched") -> NamedCode:
        """The whole code."""
        own: Any = {"through": self._how["through"], "options": self.options}
        return described(self.code(W), name, **{"measured": measured} if measured else own)


def search_code(L: int, M: int, snr: float, *, measure: int = 0, **options: Any) -> NamedCode:
    """A whole code for this channel and rate, as ``scjax search`` finds it; see `save_code`.

    Args:
        measure: decode so many frames of the result, on the next seed, and keep the counts.
        options: ``rate`` or ``n``, and any other flag of that command, such as ``through``,
            ``base``, ``outer``, ``steps`` or ``seed``. ``docs/search.md`` has the defaults.
    """
    found = (plan := Search(L, M, lambda _: snr, True, **options)).run().W
    return plan.named(found, plan.measure(found, measure) if measure else None)


def _plain_band(L: int | None) -> str:
    if L is None:
        raise ValueError("give --base, or -L for a plain start")
    columns = min(range(1, 65), key=lambda c: (L % c > 0, abs(math.log(c / 32))))
    if columns < min(8, L):
        raise ValueError(f"a plain start needs an L with a factor from 8 to 64, not {L}")
    return f"band:{max(1, round(columns / 6.4))},{columns}"
