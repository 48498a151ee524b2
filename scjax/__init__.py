"""Spatially coupled sparse regression codes (SC-SPARCs) in JAX.

Rates are bits per channel use, and the mean of a base matrix W is the power P. The names in
``__all__`` are the public interface; ``__init__.pyi`` lists them. Each is imported when it is first
used, since JAX alone takes a second.
"""

import os

import lazy_loader

from scjax._support import pickles  # noqa: F401

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if not os.path.isdir(os.path.join(__path__[0], name))]
