"""A design of a user's own, as the manual describes it."""

from dataclasses import dataclass

import jax

import scjax


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Signs(scjax.Design):
    entries: jax.Array  # (panels, rows, M·sections)

    def multiply(self, panel, x):
        return self.entries[panel] @ x.ravel()

    def multiply_transposed(self, panel, v):
        return (v @ self.entries[panel]).reshape(self.code.M, -1)


def signs(key, code):
    shape = code.panels.count, code.panel_rows, code.M * code.panels.sections
    return Signs(code, *code.powers(), jax.random.rademacher(key, shape, code.W.dtype))
