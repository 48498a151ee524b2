"""How the users' signals reach the antennas. In each model a channel has the mean power 1."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import PRECISION
from scjax._support.parametric import Parametric, in_range


class Cell(Parametric):
    """For ``through=`` of a `FadingCode`. Subclass it, with `channels` or `received`.

    A subclass is a frozen dataclass and a pytree, with no decorator.
    """

    _noun, _models, _formulas = "cell", {}, ()

    def channels(self, key: Array, users: int, antennas: int) -> Array:
        """``(users, antennas)``, complex; by default independent and Gaussian."""
        return jax.random.normal(key, (users, antennas), jnp.complex64)

    def received(self, key: Array, x: Array, antennas: int) -> Array:
        """``(n, antennas)``, before the noise, for the codewords ``(users, n)``."""
        H = self.channels(key, len(x), antennas)
        return jnp.matmul(x.T, jnp.asarray(H).astype(x.dtype), precision=PRECISION)


class Scattering(Cell):
    """Rayleigh fading, constant over the frame, and independent between antennas."""


class Shadowing(Cell):
    """Each user's mean power is log-normal, with this standard deviation in dB."""

    db: float

    def valid(self) -> Array:
        return in_range("db", self.db, 0, 20)

    def powers(self, key: Array, users: int) -> Array:
        """Those that `channels` draws."""
        spread = jnp.float32(self.db * math.log(10) / 10)
        normal = jax.random.normal(jax.random.fold_in(key, 1), (users,), jnp.float32)
        return jnp.exp(spread * normal - spread**2 / 2)

    def channels(self, key: Array, users: int, antennas: int) -> Array:
        gains = jnp.sqrt(self.powers(key, users)).astype(jnp.complex64)
        return gains[:, None] * super().channels(key, users, antennas)


class Correlated(Cell):
    """Antennas i and j have the correlation ρ^|i − j|, for every user."""

    rho: float

    def valid(self) -> Array:
        return in_range("rho", self.rho, 0, 1)

    def channels(self, key: Array, users: int, antennas: int) -> Array:
        rho, place = jnp.float32(self.rho), jnp.arange(antennas, dtype=jnp.float32)
        fresh = jnp.where(place == 0, 1, jnp.sqrt(1 - rho**2))[:, None]
        root = jnp.triu(fresh * rho ** jnp.abs(place[None] - place[:, None])).astype(jnp.complex64)
        return jnp.matmul(super().channels(key, users, antennas), root, precision=PRECISION)


class Rician(Cell):
    """A line of sight, with ``factor`` times the scattered power.

    The antennas stand in a row, half a wavelength apart, and the users in a sector of 120°.
    """

    factor: float

    def valid(self) -> Array:
        return in_range("factor", self.factor, 0, 1e6)

    def channels(self, key: Array, users: int, antennas: int) -> Array:
        side, turn = jax.random.uniform(jax.random.fold_in(key, 1), (2, users, 1), jnp.float32, -1)
        place = jnp.arange(antennas, dtype=jnp.float32)[None]
        phase = jnp.pi * (jnp.sin(jnp.pi / 3 * side) * place + turn)
        sight, share = (
            jnp.exp(1j * phase.astype(jnp.complex64)),
            1 / (1 + jnp.complex64(self.factor)),
        )
        return (1 - share) ** 0.5 * sight + share**0.5 * super().channels(key, users, antennas)


class Drifting(Cell):
    """Each channel turns evenly toward another, and ends the frame with the correlation ρ."""

    rho: float

    def valid(self) -> Array:
        return in_range("rho", self.rho, 0, 1)

    def received(self, key: Array, x: Array, antennas: int) -> Array:
        angle = jnp.linspace(0, jnp.arccos(self.rho), x.shape[1]).astype(x.dtype)[:, None]
        first, last = (Cell.received(self, k, x, antennas) for k in jax.random.split(key))
        return jnp.cos(angle) * first + jnp.sin(angle) * last
