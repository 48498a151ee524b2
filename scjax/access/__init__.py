"""Many users on one channel: each with a codebook of its own, or all with one (unsourced access).

`own_codebooks` is state evolution for the first. The second is the ring code: `ring` and `codebook`
say what is sent, `flows` and `walks` fit it to AMP, and `paths` makes the list. Under `fading`
each user has a ring of its own. The names in ``__all__`` are public.
"""

from scjax.access import scheme  # which `scjax.schemes.scheme_of` then knows
from scjax.access.alone import nearest
from scjax.access.bounds import (
    achievable_ebn0_db,
    converse_ebn0_db,
    lone_user_ebn0_db,
    unsourced_achievable_ebn0_db,
    unsourced_converse_ebn0_db,
)
from scjax.access.catalogue import code_names, load_code, save_code
from scjax.access.codebook import RingDesign, design, encode
from scjax.access.decoder import decode, is_alone
from scjax.access.evolution import RingCurves, ebn0_objective, measure_curves, predicted_pupe
from scjax.access.fading import Cell, FadingCode, FadingCurves, FadingDesign
from scjax.access.lists import Listed, count_errors
from scjax.access.own_codebooks import least_ebn0_db, potential_ebn0_db
from scjax.access.ring import RingCode, ring_of
from scjax.access.sizing import ring_code

__all__ = [
    "Cell",
    "FadingCode",
    "FadingCurves",
    "FadingDesign",
    "Listed",
    "RingCode",
    "RingCurves",
    "RingDesign",
    "achievable_ebn0_db",
    "code_names",
    "converse_ebn0_db",
    "count_errors",
    "decode",
    "design",
    "ebn0_objective",
    "encode",
    "least_ebn0_db",
    "load_code",
    "measure_curves",
    "potential_ebn0_db",
    "predicted_pupe",
    "ring_code",
    "save_code",
    "unsourced_achievable_ebn0_db",
    "unsourced_converse_ebn0_db",
]
