"""The channels of the tests; and their likelihoods in NumPy, written without the package's."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats

import scjax

BAND = np.array(scjax.band_matrix(2, 4, 15.0), float)
COMPLEX = {"K": 4, "channel": "complex"}

SHIPPED = (
    *("rayleigh:2", "erasure:0.2", "impulse:0.05,100", "adc:3", "clip:1.5"),
    *("bsc:0.1", "bec:0.2", "z:0.2"),
)


class Offset(scjax.ChannelModel):
    """A user's own: the Gaussian channel, moved by ±size with equal chances."""

    size: float

    def draw(self, key, x, noise_var):
        sign_key, noise_key = jax.random.split(key)
        noise = jnp.sqrt(noise_var) * jax.random.normal(noise_key, x.shape, x.dtype)
        return x + noise + self.size * jax.random.rademacher(sign_key, x.shape, x.dtype)

    def log_likelihood(self, y, p, V, noise_var):
        each = jax.scipy.stats.norm.logpdf
        spread = jnp.sqrt(V + noise_var)
        return jnp.logaddexp(each(y, p + self.size, spread), each(y, p - self.size, spread))


def _grid(p, V, corners):
    """Nodes and weights for x ~ N(p, V), in pieces that end at the corners of a likelihood."""
    ends = [p + np.sqrt(V) * t for t in np.linspace(-14, 14, 15)]
    ends = np.sort(ends + [np.clip(c + 0 * p, ends[0], ends[-1]) for c in corners], axis=0)
    t, w = special.roots_legendre(30)
    half = np.diff(ends, axis=0)[:, None] / 2
    x = ends[:-1, None] + half * (t[None, :, None] + 1)
    weights = half * w[None, :, None] * stats.norm.pdf(x, p, np.sqrt(V))
    return x.reshape(-1, len(p)), weights.reshape(-1, len(p))


def posterior_scores(through, y, p, V, noise_var, power):
    """g and d of real samples, from the mean and variance of x given y, by brute force."""
    name, _, rest = through.partition(":")
    a, sigma, normal = [float(x) for x in rest.split(",") if x], np.sqrt(noise_var), stats.norm
    level = a[0] * np.sqrt(power) if name == "clip" else 0.0
    x, weights = _grid(p, V, (-level, level))
    if name == "erasure":
        chance = np.where(y[1] == 1, normal.pdf(y[0], x, sigma), 1)
    elif name == "rayleigh":
        chance = normal.pdf(y[0], y[1] * x, sigma)
    elif name == "impulse":
        chance = (1 - a[0]) * normal.pdf(y, x, sigma) + a[0] * normal.pdf(y, x, sigma * a[1] ** 0.5)
    elif name == "offset":
        chance = normal.pdf(y, x + a[0], sigma) + normal.pdf(y, x - a[0], sigma)
    elif name == "adc":
        edges = np.r_[-np.inf, np.arange(-3, 4) * 0.586 * np.sqrt(power + noise_var), np.inf]
        low, high = edges[y.astype(int)], edges[y.astype(int) + 1]
        chance = normal.cdf(high, x, sigma) - normal.cdf(low, x, sigma)
    elif name == "clip":
        gain = normal.expect(lambda t: t**2, lb=-a[0], ub=a[0]) + 2 * a[0] ** 2 * normal.sf(a[0])
        chance = normal.pdf(y, np.clip(x, -level, level) / np.sqrt(gain), sigma)
    elif name == "bsc":
        chance = np.where(y * x > 0, 1 - a[0], a[0])
    elif name == "bec":
        chance = np.where(y == 0, a[0], (y * x > 0) * (1 - a[0]))
    else:
        chance = np.where(x > 0, y > 0, np.where(y > 0, a[0], 1 - a[0]))
    weights = weights * chance / (weights * chance).sum(axis=0)
    mean = (weights * x).sum(axis=0)
    return (mean - p) / V, (1 - (weights * (x - mean) ** 2).sum(axis=0) / V) / V


def send(code, through, noise_var=1.0, key=None):
    """A design, a message and what is received."""
    keys = jax.random.split(jax.random.key(0) if key is None else key, 3)
    A, message = scjax.hadamard_design(keys[0], code), scjax.random_message(keys[1], code)
    x = scjax.encode(A, message)
    return A, message, scjax.transmit(keys[2], x, noise_var, through=through, power=code.power)
