"""A signal behind any matrix: `matrices` takes A as it comes, and `learning` finds the prior."""

from scjax.recovery.recovery import Recovered, recover

__all__ = ["Recovered", "recover"]
