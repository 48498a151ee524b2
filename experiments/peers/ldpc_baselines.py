"""Measure the rivals: the 5G NR LDPC code with uniform QAM, and with probabilistic shaping.

Needs Sionna: ``pip install -e ".[ldpc]"``. Both have 8448 bits into the encoder and at most 50
iterations of belief propagation, on the real channel at snr 15. Rates are per real dimension, so
16-QAM is 4-ASK and 64-QAM is 8-ASK, with Gray labels and exact bit likelihoods.

The shaped code is probabilistic amplitude shaping on 8-ASK. Amplitudes of one Maxwell-Boltzmann
composition fill the systematic bits that are sent, parity bits are the signs, and the 768 punctured
bits carry data. At 3840 symbols that fits exactly. More symbols lower the code rate: some then have
only the first bit of their amplitude shaped, and parity in the second. The rate counts the
arrangements exactly, and settles the distribution. On fading and erasures the number of symbols is
tuned first, at a rate where every choice loses frames, and on other draws than the measurement's.

Counts are added to ``figures/data/ldpc.csv``, so a run resumes.
"""

import argparse
import csv
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, logsumexp

SNR, BITS, PUNCTURED, BATCH = 15.0, 8448, 768, 20
SYSTEMATIC = BITS - PUNCTURED
SYMBOLS = SYSTEMATIC // 2
POINTS = (  # a point's seed is its number in this order
    ("awgn", "16-QAM", (1.70, 1.72, 1.74)),
    ("awgn", "64-QAM", (1.72, 1.74, 1.76)),
    ("awgn", "shaped", (1.82, 1.84, 1.86, 1.88)),
    ("rayleigh", "64-QAM", (1.42, 1.44, 1.46)),
    ("rayleigh", "shaped", (1.46, 1.48, 1.50)),
    ("erasure:0.2", "64-QAM", (1.34, 1.36, 1.38)),
    ("erasure:0.2", "shaped", (1.39, 1.41, 1.43)),
    ("rayleigh", "shaped", (1.44, 1.42)),
)
TUNED_AT = {"rayleigh": 1.51, "erasure:0.2": 1.44}
CANDIDATES, TUNING_TRIALS = (SYMBOLS, 4100, 4400, 4700, 5000), 60


def composition(rate: float, symbols: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The counts of the amplitudes 1, 3, 5, 7; those of inner and outer ones; the exact rate."""
    whole = SYSTEMATIC - symbols  # the symbols with both bits of their amplitude shaped

    def counts(decay: float) -> tuple[np.ndarray, np.ndarray]:
        chances = np.exp(-decay * np.arange(1, 8, 2) ** 2)
        chances /= chances.sum()
        return whole * chances, (symbols - whole) * chances.reshape(2, 2).sum(axis=1)

    def rate_of(*parts: np.ndarray) -> float:
        nats = sum(gammaln(part.sum() + 1) - gammaln(part + 1).sum() for part in parts)
        return float(nats / math.log(2) + PUNCTURED) / symbols

    ideal = counts(brentq(lambda decay: rate_of(*counts(decay)) - rate, 0, 0.5))
    fine, coarse = (np.diff(np.round(np.cumsum(part)), prepend=0).astype(int) for part in ideal)
    return fine, coarse, math.floor(rate_of(fine, coarse) * symbols) / symbols


class Link:
    """One code and constellation, on one channel."""

    def __init__(self, through: str, scheme: str, rate: float, symbols: int) -> None:
        from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

        self.through, self.shaped = through, scheme == "shaped"
        self.depth = 2 if scheme == "16-QAM" else 3  # bits in a real symbol
        self.symbols = symbols = symbols if self.shaped else round(BITS / rate)
        self.rate, chances = BITS / symbols, np.ones((symbols, 2 ** (self.depth - 1)))
        # Each symbol's places in the word. 5G's interleaver gives the first bits the best places.
        self.places = np.roll(np.arange(self.depth * symbols).reshape(self.depth, -1).T, -1, axis=1)
        if self.shaped:
            self.fine, self.coarse, self.rate = composition(rate, symbols)
            whole = self.fine.sum()
            chances[:whole], chances[whole:] = self.fine, np.repeat(self.coarse, 2)
            amplitudes = np.r_[
                np.arange(2 * whole).reshape(-1, 2),
                np.arange(2 * whole, 2 * symbols).reshape(2, -1).T,
            ]
            self.places = np.c_[amplitudes, 2 * symbols + np.arange(symbols)]
        # A label is the Gray code of the amplitude, and then the sign.
        index = np.arange(2**self.depth) >> 1
        index ^= index >> 1
        self.chances = chances[:, index] / (2 * chances.sum(axis=1, keepdims=True))
        points = (2 * index + 1) * (1 - 2 * (np.arange(2**self.depth) & 1))
        self.points = points * math.sqrt(SNR / np.mean(self.chances @ points**2))
        self.bits = (np.arange(2**self.depth)[:, None] >> np.arange(self.depth)[::-1]) & 1
        self.encoder = LDPC5GEncoder(BITS, self.depth * symbols)
        self.decoder = LDPC5GDecoder(self.encoder, num_iter=50)

    def data(self, rng: np.random.Generator) -> np.ndarray:
        """What goes into the encoder, for a batch of frames."""
        data = rng.integers(0, 2, (BATCH, BITS))
        if self.shaped:
            fine, coarse = (
                rng.permuted(np.tile(np.repeat(range(len(part)), part), (BATCH, 1)), axis=1)
                for part in (self.fine, self.coarse)
            )
            labels = self.bits[2 * (fine ^ fine >> 1), :2].reshape(BATCH, -1)
            data[:, PUNCTURED:] = np.c_[labels, coarse]
        return data

    def gains(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Of each sample; the receiver knows them."""
        if self.through == "rayleigh":
            return np.sqrt(rng.exponential(size=shape))
        if self.through == "awgn":
            return np.ones(shape)
        return rng.random(shape) >= float(self.through.partition(":")[2])

    def frame_errors(self, rng: np.random.Generator) -> int:
        """In a batch of frames."""
        import torch

        data = self.data(rng)
        word = self.encoder(torch.tensor(data, dtype=torch.float32)).numpy().astype(int)
        x = self.points[word[:, self.places] @ 2 ** np.arange(self.depth)[::-1]]
        h = self.gains(rng, x.shape)
        y = h * x + rng.standard_normal(x.shape)
        scores = np.log(self.chances) - (y[..., None] - h[..., None] * self.points) ** 2 / 2
        logits = np.empty(word.shape, np.float32)  # Sionna's are positive for a 1
        for places, bit in zip(self.places.T, self.bits.T, strict=True):
            one, zero = (logsumexp(scores[..., bit == value], -1) for value in (1, 0))
            logits[:, places] = one - zero
        with torch.no_grad():
            return int((self.decoder(torch.tensor(logits)).numpy() != data).any(axis=1).sum())


def measure(out: Path, scheme: str, link: Link, trials: int, errors: int, seed: int) -> float:
    """Bring a link's row of the file to so many trials or errors, and return its FER."""
    name = {"through": link.through, "scheme": scheme, "symbols": str(link.symbols)}
    name["rate"] = f"{link.rate:.4f}"
    rows: list[Any] = list(csv.DictReader(out.read_text().splitlines())) if out.exists() else []
    row: Any = next((row for row in rows if name.items() <= row.items()), None)
    if row is None:
        rows.append(row := name | {"trials": 0, "frame_errors": 0})
    done, lost = int(row["trials"]), int(row["frame_errors"])
    while done < trials and lost < errors:
        lost += link.frame_errors(np.random.default_rng([seed, done]))
        done += BATCH
        row |= {"trials": done, "frame_errors": lost}
        lines = [row.keys(), *(map(str, r.values()) for r in rows)]
        out.write_text("".join(",".join(line) + "\n" for line in lines))
    print(row, flush=True)
    return lost / done


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=400, help="the most for a point")
    parser.add_argument("--frame-errors", type=int, default=20, help="end a point at so many")
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).resolve().parents[2] / "figures/data/ldpc.csv"
    )
    args, number = parser.parse_args(), 0
    for through, scheme, rates in POINTS:
        losses = {SYMBOLS: 0.0} if through not in TUNED_AT else {}
        for symbols in CANDIDATES * (through in TUNED_AT):
            link = Link(through, "shaped", TUNED_AT[through], symbols)
            seed = zlib.crc32(through.encode())
            losses[symbols] = measure(args.out, "tuning", link, TUNING_TRIALS, TUNING_TRIALS, seed)
        for rate in rates:
            link = Link(through, scheme, rate, min(losses, key=losses.__getitem__))
            measure(args.out, scheme, link, args.trials, args.frame_errors, number)
            number += 1


if __name__ == "__main__":
    main()
