"""A code for so many bits: the decoder chooses its family and its sizes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from scjax._support import checks
from scjax._support.units import Channel, snr_to_ebn0_db
from scjax.access import ring_code
from scjax.channels import AWGN, Through, channel_model
from scjax.codes import MAX_ITERATIONS
from scjax.recipes import finals as racing
from scjax.recipes import sizing
from scjax.recipes.family import FEW_FRAMES, Family, law_score
from scjax.recipes.finals import Entrant
from scjax.recipes.plan import Judge, Plan
from scjax.recipes.searching import Search
from scjax.results import Result

_RINGS_LEAD = 128  # bits, up to which the catalogue's rings lose fewer frames than its SPARCs


class RingPlan(Plan):
    """A ring for one user has won, and has no matrix to improve."""

    def best(self) -> tuple[Any, float, dict[str, Any]]:
        return self.ranked[0].code, self.ranked[0].noise_var, {}

    def _settings(self) -> dict[str, Any]:
        code, noise_var, _ = self.best()
        return {"snr": code.power / noise_var, "options": self.threshold}

    def summary(self, measured: Result | None) -> dict[str, Any]:
        code, snr = self.best()[0], float(f"{self._settings()['snr']:.6g}")
        facts = {"family": "ring", "n": code.n, "bits": code.bits, "rate": code.bits / code.n}
        facts |= {"window": code.window, "step": code.step, "cost": code.sections << code.window}
        facts |= {"snr": snr, "ebn0_db": float(snr_to_ebn0_db(snr, rate=facts["rate"]))}
        return facts | self._outcome(measured, self.ranked[0])


def by_bits(
    bits: int,
    snr_at: Callable[[Any], float],
    judge: Judge,
    *,
    rate: Any = None,
    n: int | None = None,
    cost: int | None = None,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
    **options: Any,
) -> Plan:
    """The winner among `sizing.candidates`, each with its best power allocation, and any ring.

    For few bits a ring usually wins, so it is taken unless the trials show it to be worse.
    """
    bits, model = checks.integer("bits", bits), channel_model(through)
    n = checks.integer("n", n or max(1, round(bits / checks.scalar("rate", rate).item())))
    cost = sizing.default_cost(bits) if cost is None else checks.integer("cost", cost)
    snr, typed = snr_at(bits / n), {k: x for k, x in options.items() if k in sizing.DECODER}
    entrants: dict[Entrant, sizing.Sizes | None] = {}
    for sizes in sizing.candidates(bits, n, cost, K, channel):
        family = Family(
            "power:auto", sizes.L, sizes.M, K=sizes.K, channel=channel, outer=sizes.outer
        )
        decoder = {"through": model, "max_iterations": MAX_ITERATIONS} | sizes.options | typed
        code = family.at(n, snr, **decoder)
        name = f"L = {sizes.L}, M = {sizes.M}, K = {sizes.K}, {sizes.outer}"
        entrants[Entrant(name, code, decoder, law_score(code, FEW_FRAMES, {}, **decoder))] = sizes
    plain = type(model) is AWGN and channel == "real" and K == 1 and not typed
    if plain and (shape := sizing.ring(bits, n, cost)):
        ring = ring_code(1, bits, n, window=shape[0], step=shape[1], W=np.ones((1, 1), "f4"))
        name = f"a ring with a window of {ring.window}"
        tie = -math.inf if bits <= _RINGS_LEAD else math.inf  # the law knows no ring
        entrants[Entrant(name, ring, {}, tie, noise_var=ring.power / snr)] = None
    leader, *_ = ranked = judge.race(list(entrants))
    rings = [x for x in ranked if entrants[x] is None and bits <= _RINGS_LEAD]
    if rings and rings[0].trials == leader.trials and not leader.beats(rings[0]):
        ranked.sort(key=lambda x: x not in rings)
    judge.say(racing.verdict(ranked))
    if (won := entrants[ranked[0]]) is None:
        return RingPlan(judge, ranked)
    own: Any = {"n": n, "K": won.K, "channel": channel, "through": model, "outer": won.outer}
    return Search(won.L, won.M, lambda _: snr, True, judge, **own | won.options | options)
