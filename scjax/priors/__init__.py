"""What one section holds: the paper's one non-zero entry, a shipped prior, or a user's.

`model` says what a prior is, and `shipped` has some. AMP and its theory see a `Section`: `one_hot`,
or `sections` for any prior. Nothing here knows of a code.
"""

from scjax.priors import quadrature
from scjax.priors.mixtures import mixed
from scjax.priors.model import PRIORS, WRONG, Prior, divergence
from scjax.priors.one_hot import MAX_UNBUILT, SectionPrior, Unbuilt, check_modulation, softmax
from scjax.priors.sections import Section, Sections, Softened, section_of
from scjax.priors.shipped import (
    BernoulliGaussian,
    GaussianMixture,
    Occupancy,
    Silent,
    SoftThreshold,
    Sparse,
)
from scjax.priors.tables import MAX_K

__all__ = [
    "MAX_K",
    "MAX_UNBUILT",
    "PRIORS",
    "WRONG",
    "BernoulliGaussian",
    "GaussianMixture",
    "Occupancy",
    "Prior",
    "Section",
    "SectionPrior",
    "Sections",
    "Silent",
    "SoftThreshold",
    "Softened",
    "Sparse",
    "Unbuilt",
    "check_modulation",
    "divergence",
    "mixed",
    "section_of",
    "softmax",
]
