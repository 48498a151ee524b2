"""Any scheme whose decoder says how sure it is, with a threshold below which it declines."""

from dataclasses import field, replace
from typing import Self

import jax.numpy as jnp
from jax import Array

from scjax.schemes.model import Description, Scheme, Sizes


class Declining(Scheme):
    """A frame that is declined is lost, and any error in it is detected."""

    inner: Scheme
    min_log_odds: Array | None  # with None a trial gives the log-odds themselves
    target: float | None = field(default=None, metadata={"static": True})  # that chose it

    def trial(self, key: Array, noise_var: Array) -> dict[str, Array]:
        counts = self.inner._with_odds(key, noise_var)
        if self.min_log_odds is None:
            return counts
        kept = counts.pop("log_odds") >= self.min_log_odds
        wrong = jnp.any(jnp.asarray([x != 0 for k, x in counts.items() if k.endswith("errors")]))
        if "false_alarms" in counts:  # the list, of one word, is then empty
            counts |= {"user_errors": wrong | ~kept, "false_alarms": wrong & kept}
        return counts | {"declined_errors": ~kept, "undetected_errors": wrong & kept}

    def _describe(self, noise_var: Array) -> Description:
        found, least = self.inner._describe(noise_var), self.min_log_odds
        own = {} if least is None else {"min_log_odds": float(f"{least:.6g}")}
        own |= {"undetected_target": self.target} if self.target else {}
        return found._replace(settings=found.settings | own, identity=(found.identity, own))

    def _on(self, platform: str) -> Self:
        return replace(self, inner=self.inner._on(platform))

    def _sizes(self) -> Sizes:
        return self.inner._sizes()

    def _footprint(self) -> tuple[int, int]:
        return self.inner._footprint()

    def _kernel(self) -> str:
        return self.inner._kernel()
