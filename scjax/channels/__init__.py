"""Memoryless channels: one file a model, and the information that a model lets through.

`model` says what a model is, and `admission` and `memory` examine a user's. `information` gives
state evolution its Fisher information, and `limits` the capacity. Nothing here knows of a code.
"""

from scjax._support.parametric import form, spelt_fields
from scjax.channels.adc import ADC
from scjax.channels.admission import channel_model, program_digest, warn_of_mismatch
from scjax.channels.awgn import AWGN
from scjax.channels.clip import Clip
from scjax.channels.erasure import Erasure
from scjax.channels.impulse import Impulse
from scjax.channels.information import fisher_information
from scjax.channels.limits import (
    capacity,
    normal_approximation,
    normal_fer,
    sphere_packing_bound,
    warn_above_capacity,
)
from scjax.channels.memory import memory_of
from scjax.channels.model import MODELS, ChannelModel, Through, from_parts, to_parts
from scjax.channels.normal import log_density, log_mass, log_ndtr
from scjax.channels.rayleigh import Rayleigh
from scjax.channels.sign import BEC, BSC, Z

__all__ = [
    "ADC",
    "AWGN",
    "BEC",
    "BSC",
    "MODELS",
    "ChannelModel",
    "Clip",
    "Erasure",
    "Impulse",
    "Rayleigh",
    "Through",
    "Z",
    "capacity",
    "channel_model",
    "fisher_information",
    "form",
    "from_parts",
    "log_density",
    "log_mass",
    "log_ndtr",
    "memory_of",
    "normal_approximation",
    "normal_fer",
    "program_digest",
    "spelt_fields",
    "sphere_packing_bound",
    "to_parts",
    "warn_above_capacity",
    "warn_of_mismatch",
]
