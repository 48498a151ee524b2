"""The design matrix A, drawn from a key and applied a panel at a time.

A design supplies entries of variance 1; `products` scales them by W.
"""

from scjax.designs import kinds, products
from scjax.designs.design import Design, watched
from scjax.designs.for_vamp import ForVAMP, with_vamp
from scjax.designs.gaussian import GaussianDesign, dense_design, gaussian_bytes, gaussian_design
from scjax.designs.hadamard import (
    FreshDesign,
    HadamardDesign,
    as_bits,
    draw_fresh,
    draw_hadamard,
    hadamard_bytes,
    hadamard_design,
    random_signs,
    transform,
)
from scjax.designs.kinds import DESIGNS, Kind
from scjax.designs.subsampled import SubsampledDesign, subsampled_bytes, subsampled_design
from scjax.designs.tensor import TensorDesign
