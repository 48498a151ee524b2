"""What sections know of each other. It stays outside a panel's update, as a prior on each."""

from typing import Any, Protocol, runtime_checkable

import jax
import numpy as np
from jax import Array

from scjax._support import checks, tracing
from scjax.codes import Code


@runtime_checkable
class Coupling(Protocol):
    """Turns the sections' beliefs into extrinsic priors. `OuterCode` is one; yours is any pytree.

    It joins after the first iteration; or, if it has a method ``ready(psi, slow)``, once that holds
    for the NMSEs of the L sections and for whether AMP has slowed down.
    """

    def init(self, posterior: Array) -> Any:
        """Its first messages, a pytree, for a posterior of this shape and type."""

    def extrinsic(self, posterior: Array, messages: Any) -> tuple[Any, Array]:
        """New messages and their ``log_prior``, from the ``(L, K·M)`` posterior of the old ones."""

    def satisfied(self, message: Array) -> Array:
        """Whether it allows these decisions."""


def checked(coupling: Any, code: Code) -> Any:
    """A caller's coupling, as its code is now."""
    if not isinstance(coupling, Coupling) or any(x is coupling for x in jax.tree.leaves(coupling)):
        raise ValueError("a coupling must be a pytree with init, extrinsic and satisfied")

    def probe(coupling: Any, posterior: Array) -> Any:
        found = coupling.extrinsic(posterior, coupling.init(posterior))
        checks.shape("a coupling's log_prior", found[1], posterior.shape, "L, K*M")
        ready = hasattr(coupling, "ready") and coupling.ready(posterior[:, 0], posterior.any())
        return found, ready, coupling.satisfied(code.section.decide(posterior.T))

    tracing.watch(
        Coupling,
        probe,
        coupling,
        np.broadcast_to(code.W.dtype.type(0), (code.L, code.section.symbols)),
    )
    return checks.owned(coupling)
