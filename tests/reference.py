"""The paper's equations, line by line in dense NumPy, and the small codes that the tests share."""

import jax
import numpy as np

import scjax

IRREGULAR = [[9.0, 0, 0, 2], [30, 14, 0, 0], [0, 25, 40, 1], [0, 0, 0, 0], [3, 0, 22, 50]]


def psk(K):
    """The constellation, indexed by Gray label."""
    points = {k ^ (k >> 1): np.exp(2j * np.pi * k / K) for k in range(K)}
    return np.array([points[label] for label in range(K)])


def hypotheses(M, K):
    """The section vector of each symbol, (K M, M)."""
    return np.array([np.eye(M)[location] * value for location in range(M) for value in psk(K)])


def bayes(s, varsigma, K, dimensions, log_prior=0.0):
    """Posterior and mean of sections seen as s = beta + noise, by trying every symbol."""
    vectors = hypotheses(s.shape[1], K)
    distance = (abs(s[:, None, :] - vectors[None]) ** 2).sum(axis=2)
    logits = log_prior - distance / (varsigma[:, None] * 2 / dimensions)
    posterior = np.exp(logits - logits.max(axis=1, keepdims=True))
    posterior /= posterior.sum(axis=1, keepdims=True)
    return posterior, posterior @ vectors


def amp(code, A, y, noise_var, iterations, log_prior=0.0, guard=0):
    """Section III of the paper; yields (beta, posterior, phi). noise_var None measures phi."""
    W, L, M, Lc, Mr = np.asarray(code.W), code.L, code.M, code.Lc, code.block_rows
    dimensions = 1 if code.channel == "real" else 2
    beta, z, phi = np.zeros(L * M), np.zeros(code.n), np.ones(code.Lr)
    for _ in range(iterations):
        gamma = W @ (1 - (abs(beta) ** 2).reshape(Lc, -1).sum(axis=1) / (L / Lc)) / Lc
        z = y - A @ beta + np.repeat(gamma / phi, Mr) * z
        seen = np.array([np.mean(abs(block) ** 2) for block in np.split(z, np.cumsum(Mr)[:-1])])
        phi = seen if noise_var is None else np.maximum(noise_var + gamma, guard * seen)
        varsigma = L / (W.T @ (Mr / phi))
        s = beta + np.repeat(varsigma, L * M // Lc) * (A.conj().T @ (z / np.repeat(phi, Mr)))
        by_section = np.repeat(varsigma, L // Lc)
        posterior, beta = bayes(s.reshape(L, M), by_section, code.K, dimensions, log_prior)
        yield beta, posterior, phi
        beta = beta.ravel()


def transmit(code, noise_var=1.0, design=scjax.hadamard_design, key=None):
    """A design, a message and the received word."""
    keys = jax.random.split(jax.random.key(0) if key is None else key, 3)
    A, message = design(keys[0], code), scjax.random_message(keys[1], code)
    return A, message, scjax.awgn(keys[2], scjax.encode(A, message), noise_var)


def small_code(n=200):
    """Decodes at n = 200 with noise of variance 1; loses about a tenth of its frames at n = 100."""
    return scjax.Code(scjax.band_matrix(2, 4, 15.0), L=32, M=16, n=n)


def z_score(a, b):
    """The difference of two sample means (along the first axis) in standard errors."""
    error = np.sqrt(a.var(axis=0, ddof=1) / len(a) + b.var(axis=0, ddof=1) / len(b))
    return (a.mean(axis=0) - b.mean(axis=0)) / error
