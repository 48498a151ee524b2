"""A photograph from a third of its measurements, by `recover` and by any rivals that are there.

It is Matplotlib's sample, of Grace Hopper, in grey. Each measurement is a random half of its
pixels, summed, as by a single-pixel camera; the unknowns are its DCT coefficients. The rivals are
scikit-learn, and a checkout of github.com/GAMPTeam/vampyre; the package of that name is another.
"""

import time
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import common
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook
from scipy import fft

import scjax

SEED, SNR = 41, 1e4  # no tuning used this seed; the snr is without the mean of y


def photograph(side: int) -> np.ndarray:
    path = str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))
    grey = plt.imread(path)[:512].mean(axis=2) / 255
    return grey.reshape(side, 512 // side, side, -1).mean(axis=(1, 3))


def methods(A: np.ndarray, y: np.ndarray) -> Iterator[tuple[str, Callable[[], Any]]]:
    yield "scjax, Gaussian mixture", lambda: scjax.recover(A, y, prior="gaussian-mixture").x
    yield "scjax, Bernoulli-Gaussian", lambda: scjax.recover(A, y).x
    # The first column is far the largest, so the others are given the problem without it.
    mean = A[:, 0].mean()
    rest, level = A[:, 1:], y - (A[:, 0] - mean) * y.mean() / mean

    def fitted(model: Any) -> np.ndarray:
        model.fit(rest, level)
        return np.append(model.intercept_ / mean, model.coef_)

    if find_spec("vampyre"):
        centred = rest - rest.mean(axis=0), level - level.mean()
        yield "vampyre, Gaussian mixture", lambda: np.append(y.mean() / mean, by_vampyre(*centred))
    if find_spec("sklearn"):
        linear = import_module("sklearn.linear_model")
        yield "scikit-learn, LassoCV", lambda: fitted(linear.LassoCV(alphas=20, cv=5))
        pursuit = linear.OrthogonalMatchingPursuitCV(max_iter=len(y) // 4, cv=5)
        yield "scikit-learn, OMP with CV", lambda: fitted(pursuit)


def by_vampyre(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    """With EM, from the mixture that ours starts with."""
    vars(np).update(Inf=np.inf, float=float, complex=complex)  # which NumPy 2 lacks
    vp, shape = import_module("vampyre"), A.shape[1:]
    weights, variances = map(np.array, scjax.priors.GaussianMixture().components())
    variances *= np.sum(y**2) / np.sum(A**2) / (weights @ variances)
    mixture = {"probc": weights, "meanc": 0 * weights, "varc": variances}
    prior = vp.estim.GMMEst(shape=shape, zvarmin=1e-8, tune_gmm=True, **mixture)
    linear = vp.estim.LinEst(vp.trans.MatrixLT(A, shape), y, wvar=y.var() / 100, tune_wvar=True)
    solver = vp.solver.Vamp(prior, linear, vp.estim.MsgHdlSimp(map_est=False, shape=shape), nit=40)
    solver.solve()
    return solver.zhat


def problem(side: int) -> tuple[np.ndarray, np.ndarray]:
    random, image = np.random.default_rng(SEED), photograph(side)
    masks = random.integers(0, 2, (side**2 // 3, side, side))
    y = (masks * image).sum(axis=(1, 2))
    A = fft.dctn(masks, axes=(1, 2), norm="ortho").reshape(len(y), -1)
    return A, y + (y.var() / SNR) ** 0.5 * random.normal(size=len(y))


def main() -> None:
    run = common.start(__doc__)
    side, path = run.pick(tiny=8, quick=32, paper=64), run.data / "photograph.npz"
    if not run.plot_only:
        names, images, seconds = [], [], []
        for name, method in methods(*problem(side)):
            start, x = time.process_time(), np.asarray(method())
            seconds.append(time.process_time() - start)
            names.append(name)
            images.append(fft.idctn(x.reshape(side, side), norm="ortho").astype(np.float16))
        np.savez_compressed(path, names=names, images=images, seconds=seconds)
    image, found = photograph(side), np.load(path)
    figure, axes = plt.subplots(1, 1 + len(found["names"]), figsize=(13, 2.6))
    titles = [f"The photograph, {side} × {side}"]
    for name, x, spent in zip(found["names"], found["images"], found["seconds"], strict=True):
        titles.append(
            f"{name}\nPSNR {-10 * np.log10(np.mean((x - image) ** 2)):.1f} dB, {spent:.1f} s"
        )
        print(titles[-1].replace("\n", ": "))
    for ax, x, title in zip(axes, [image, *found["images"]], titles, strict=True):
        ax.imshow(x.astype(float), cmap="gray", vmin=0, vmax=1)
        ax.set_title(title, fontsize=9)
        ax.axis("off")
    run.save(figure, "photograph", "fewer pixels")


if __name__ == "__main__":
    main()
