"""The small codes that the tests of the link share."""

import numpy as np

import scjax

W = scjax.band_matrix(2, 4, 15.0)
SMALL = scjax.NamedCode(
    "small", "", scjax.Code(W, 32, 16, 300), 15.0, {}, 1, 0, 0
)  # 10 bytes a frame
COMPLEX = scjax.NamedCode(
    "complex", "", scjax.Code(W, 32, 4, 150, K=4, channel="complex"), 15.0, {}, 1, 0, 0
)
DATA = bytes(range(95))


def noisy(x):
    return x + np.random.default_rng(0).standard_normal(len(x)).astype(np.float32)
