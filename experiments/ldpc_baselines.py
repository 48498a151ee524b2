"""Measure the rivals: the 5G NR LDPC code with uniform QAM, and with probabilistic shaping.

Needs Sionna: ``pip install -e ".[ldpc]"``. Both have 8448 bits into the encoder and at most 50
iterations of belief propagation, on the real channel at snr 15. Rates are per real dimension, so
16-QAM is 4-ASK and 64-QAM is 8-ASK, with Gray labels and the APP demapper.

The shaped code is probabilistic amplitude shaping on 3840 symbols of 8-ASK. Amplitudes of one
Maxwell-Boltzmann composition fill the systematic bits that are sent, parity bits are the signs, and
the 768 punctured bits carry data. Its rate counts the composition's arrangements exactly.

Counts are added to ``figures/data/ldpc.csv``, so a run resumes.
"""

import argparse
import csv
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, logsumexp

SNR, BITS, PUNCTURED, SYMBOLS, BATCH = 15.0, 8448, 768, 3840, 20
POINTS = [
    *(("16-QAM", rate) for rate in (1.70, 1.72, 1.74)),
    *(("64-QAM", rate) for rate in (1.72, 1.74, 1.76)),
    *(("shaped", rate) for rate in (1.82, 1.84, 1.86, 1.88)),
]


def composition(rate: float) -> tuple[np.ndarray, float]:
    """How often each amplitude 1, 3, 5, 7 occurs at about this rate, and the exact rate."""

    def counts(decay: float) -> np.ndarray:
        weights = np.exp(-decay * np.arange(1, 8, 2) ** 2)
        return SYMBOLS * weights / weights.sum()

    def rate_of(counts: np.ndarray) -> float:
        arrangements = (gammaln(SYMBOLS + 1) - gammaln(counts + 1).sum()) / math.log(2)
        return float(arrangements + PUNCTURED) / SYMBOLS

    ideal = counts(brentq(lambda decay: rate_of(counts(decay)) - rate, 0, 0.5))
    whole = np.diff(np.round(np.cumsum(ideal)), prepend=0).astype(int)
    return whole, math.floor(rate_of(whole) * SYMBOLS) / SYMBOLS


class Link:
    """One code and constellation."""

    def __init__(self, scheme: str, rate: float) -> None:
        from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

        self.depth = 2 if scheme == "16-QAM" else 3  # bits in a real symbol
        self.counts, symbols = None, round(BITS / rate)
        self.rate, chances = BITS / symbols, np.ones(2 ** (self.depth - 1))
        if scheme == "shaped":
            (self.counts, self.rate), symbols = composition(rate), SYMBOLS
            chances = self.counts
        # A label is the Gray code of the amplitude, and then the sign.
        index = np.arange(2**self.depth) >> 1
        index ^= index >> 1
        self.chances = chances[index] / (2 * chances.sum())
        points = (2 * index + 1) * (1 - 2 * (np.arange(2**self.depth) & 1))
        self.points = points * math.sqrt(SNR / (self.chances @ points**2))
        self.bits = (np.arange(2**self.depth)[:, None] >> np.arange(self.depth)[::-1]) & 1
        # Each symbol's places in the word. 5G's interleaver gives the first bits the best places.
        self.places = np.roll(np.arange(self.depth * symbols).reshape(self.depth, -1).T, -1, axis=1)
        if scheme == "shaped":
            self.places = np.c_[
                np.arange(2 * symbols).reshape(-1, 2), 2 * symbols + np.arange(symbols)
            ]
        self.encoder = LDPC5GEncoder(BITS, self.depth * symbols)
        self.decoder = LDPC5GDecoder(self.encoder, num_iter=50)

    def frame_errors(self, rng: np.random.Generator) -> int:
        """In a batch of frames."""
        import torch

        data = rng.integers(0, 2, (BATCH, BITS))
        if self.counts is not None:
            amplitudes = rng.permuted(np.tile(np.repeat(range(4), self.counts), (BATCH, 1)), axis=1)
            data[:, PUNCTURED:] = self.bits[2 * (amplitudes ^ amplitudes >> 1), :2].reshape(
                BATCH, -1
            )
        word = self.encoder(torch.tensor(data, dtype=torch.float32)).numpy().astype(int)
        x = self.points[word[:, self.places] @ 2 ** np.arange(self.depth)[::-1]]
        y = x + rng.standard_normal(x.shape)
        scores = np.log(self.chances) - (y[..., None] - self.points) ** 2 / 2
        logits = np.empty(word.shape, np.float32)  # Sionna's are positive for a 1
        for places, bit in zip(self.places.T, self.bits.T, strict=True):
            logits[:, places] = logsumexp(scores[..., bit == 1], -1) - logsumexp(
                scores[..., bit == 0], -1
            )
        with torch.no_grad():
            return int((self.decoder(torch.tensor(logits)).numpy() != data).any(axis=1).sum())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=400, help="the most for a point")
    parser.add_argument("--frame-errors", type=int, default=20, help="end a point at so many")
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parent.parent / "figures/data/ldpc.csv"
    )
    args = parser.parse_args()
    stored = csv.DictReader(args.out.read_text().splitlines()) if args.out.exists() else []
    rows: dict[Any, dict[str, Any]] = {(row["scheme"], row["rate"]): row for row in stored}
    for number, (scheme, rate) in enumerate(POINTS):
        link = Link(scheme, rate)
        name = {"scheme": scheme, "rate": f"{link.rate:.4f}"}
        row = rows.setdefault(tuple(name.values()), name | {"trials": 0, "frame_errors": 0})
        trials, errors = int(row["trials"]), int(row["frame_errors"])
        while trials < args.trials and errors < args.frame_errors:
            errors += link.frame_errors(np.random.default_rng([number, trials]))
            trials += BATCH
            row |= {"trials": trials, "frame_errors": errors}
            lines = [row.keys(), *(map(str, r.values()) for r in rows.values())]
            args.out.write_text("".join(",".join(line) + "\n" for line in lines))
        print(row, flush=True)


if __name__ == "__main__":
    main()
