"""Measure the rivals of the short codes: 5G NR's LDPC code, and its CRC-aided polar code.

Needs Sionna: ``pip install -e ".[ldpc]"``. Both send ±1 on the real Gaussian channel at rate 1/2.
The LDPC code gets 50 iterations of belief propagation. The polar code is the uplink's, with a CRC
of 11 bits that is not counted as information, and is decoded with a list of 8.

Counts are added to ``figures/data/short_rivals.csv``, so a run resumes.
"""

import argparse
import csv
from pathlib import Path
from typing import Any

import numpy as np

BATCH = 1000
POINTS = {  # Eb/N0 in dB
    ("polar", 128): (2.6, 3.2, 3.8),
    ("polar", 256): (2.1, 2.6, 3.1),
    ("polar", 512): (1.8, 2.2, 2.6),
    ("LDPC", 128): (2.9, 3.5, 4.1),
    ("LDPC", 256): (2.2, 2.7, 3.2),
    ("LDPC", 512): (1.7, 2.1, 2.5),
}


def codec(scheme: str, n: int) -> tuple[Any, Any]:
    """An encoder of n/2 bits, and its decoder."""
    from sionna.phy.fec import ldpc, polar

    if scheme == "LDPC":
        encoder = ldpc.LDPC5GEncoder(n // 2, n)
        return encoder, ldpc.LDPC5GDecoder(encoder, num_iter=50)
    encoder = polar.Polar5GEncoder(n // 2, n)
    return encoder, polar.Polar5GDecoder(encoder, dec_type="SCL", list_size=8)


def frame_errors(encoder: Any, decoder: Any, n: int, ebn0_db: float, batch: int) -> int:
    """In the batch of this number."""
    import torch

    rng, snr = np.random.default_rng([n, round(100 * ebn0_db), batch]), 10 ** (ebn0_db / 10)
    data = torch.tensor(rng.integers(0, 2, (BATCH, n // 2)), dtype=torch.float32)
    with torch.no_grad():
        x = 2 * encoder(data).numpy() - 1  # Sionna's logits are positive for a 1
        logits = 2 * snr * (x + rng.standard_normal(x.shape) / np.sqrt(snr))
        return int((decoder(torch.tensor(logits, dtype=torch.float32)) != data).any(dim=1).sum())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=25_000, help="the most for a point")
    parser.add_argument("--frame-errors", type=int, default=20, help="end a point at so many")
    default = Path(__file__).resolve().parents[2] / "figures/data/short_rivals.csv"
    parser.add_argument("--out", type=Path, default=default)
    args = parser.parse_args()
    stored = csv.reader(args.out.read_text().splitlines()[1:] if args.out.exists() else [])
    counts = {(s, int(n), float(db)): (int(done), int(lost)) for s, n, db, done, lost in stored}
    for (scheme, n), levels in POINTS.items():
        parts = codec(scheme, n)
        for level in levels:
            done, lost = counts.get(point := (scheme, n, level), (0, 0))
            while done < args.trials and lost < args.frame_errors:
                lost += frame_errors(*parts, n, level, done // BATCH)
                counts[point] = (done := done + BATCH), lost
                rows = (",".join(map(str, (*key, *x))) for key, x in sorted(counts.items()))
                args.out.write_text("\n".join(["scheme,n,ebn0_db,trials,frame_errors", *rows, ""]))
            print(*point, done, lost, flush=True)


if __name__ == "__main__":
    main()
