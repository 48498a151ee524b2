"""What the tests of outer codes share."""

import galois
import numpy as np

TREE = np.array([[1, 3, 2, 0, 0, 0], [0, 0, 3, 2, 0, 0], [0, 0, 1, 0, 3, 1]])


def reference_field(gf):
    """The same field in the galois package."""
    polynomial = {"irreducible_poly": gf.polynomial} if gf.bits > 1 else {}
    return galois.GF(gf.size, **polynomial, compile="python-calculate")


def matrix_of(outer):
    H = np.zeros((outer.checks, outer.L), int)
    np.add.at(H, (np.arange(outer.checks)[:, None], np.asarray(outer.members)), outer.weights)
    return H
