"""The design matrix A, drawn from a key and applied a panel at a time.

A design supplies entries of variance 1; `products` scales them by W.
"""

from scjax.designs import products
from scjax.designs.design import Design
from scjax.designs.gaussian import GaussianDesign, gaussian_bytes, gaussian_design
from scjax.designs.hadamard import HadamardDesign, draw_hadamard, hadamard_bytes, hadamard_design
from scjax.designs.subsampled import SubsampledDesign, subsampled_bytes, subsampled_design

__all__ = [
    "Design",
    "GaussianDesign",
    "HadamardDesign",
    "SubsampledDesign",
    "draw_hadamard",
    "gaussian_bytes",
    "gaussian_design",
    "hadamard_bytes",
    "hadamard_design",
    "products",
    "subsampled_bytes",
    "subsampled_design",
]
