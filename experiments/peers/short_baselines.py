"""Measure the rivals of the short codes: 5G NR's LDPC code, and its CRC-aided polar code.

Needs Sionna: ``pip install -e ".[ldpc]"``. Both send ±1 on the real Gaussian channel. The LDPC code
gets 50 iterations of belief propagation. The polar code is the uplink's, with a CRC of 11 bits that
is not counted as information, and is decoded with a list of 8. An error that passes the CRC is
undetected. Where nothing is sent, every word that passes is one, and a false alarm.

Counts are added to ``figures/data/short_rivals.csv``, so a run resumes.
"""

import argparse
import csv
from pathlib import Path
from typing import Any

import numpy as np

BATCH = 1000
HEADER = "scheme,n,bits,ebn0_db,sent,trials,frame_errors,undetected_errors"
POINTS = {  # for n and the bits: Eb/N0 in dB
    ("polar", 120, 40): (1.5,),
    ("polar", 128, 64): (2.0, 2.6, 3.2, 3.8),
    ("polar", 256, 128): (2.1, 2.6, 3.1),
    ("polar", 512, 256): (1.8, 2.2, 2.6),
    ("LDPC", 128, 64): (2.9, 3.5, 4.1),
    ("LDPC", 256, 128): (2.2, 2.7, 3.2),
    ("LDPC", 512, 256): (1.7, 2.1, 2.5),
}
CONTROL = {(120, 1.5), (128, 2.0)}  # whose undetected errors are compared


def codec(scheme: str, n: int, bits: int) -> tuple[Any, Any]:
    """An encoder, and a decoder that gives the bits and whether they pass any CRC."""
    from sionna.phy.fec import ldpc, polar

    if scheme == "LDPC":
        decoder = ldpc.LDPC5GDecoder(encoder := ldpc.LDPC5GEncoder(bits, n), num_iter=50)
        return encoder, lambda logits: (decoder(logits), True)
    encoder = polar.Polar5GEncoder(bits, n)
    return encoder, polar.Polar5GDecoder(encoder, "SCL", list_size=8, return_crc_status=True)


def errors(encoder: Any, decoder: Any, point: tuple[Any, ...], batch: int) -> tuple[int, int]:
    """The lost frames and the undetected errors, in the batch of this number."""
    import torch

    _, n, bits, ebn0_db, sent = point
    rng = np.random.default_rng([n, round(100 * ebn0_db), batch])
    snr = 2 * bits / n * 10 ** (ebn0_db / 10)
    data = torch.tensor(rng.integers(0, 2, (BATCH, bits)), dtype=torch.float32)
    with torch.no_grad():
        x = sent * (2 * encoder(data).numpy() - 1)  # Sionna's logits are positive for a 1
        logits = 2 * snr * (x + rng.standard_normal(x.shape) / np.sqrt(snr))
        decoded, passes = decoder(torch.tensor(logits, dtype=torch.float32))
    wrong = (decoded != data).any(dim=1)
    return int(wrong.sum()), int((wrong & passes).sum())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=25_000, help="the most for a point")
    parser.add_argument("--frame-errors", type=int, default=20, help="end a point at so many")
    parser.add_argument("--control", type=int, default=100_000, help="trials of a compared point")
    default = Path(__file__).resolve().parents[2] / "figures/data/short_rivals.csv"
    parser.add_argument("--out", type=Path, default=default)
    args = parser.parse_args()
    stored = csv.reader(args.out.read_text().splitlines()[1:] if args.out.exists() else [])
    counts = {
        (name, int(n), int(bits), float(level), int(sent)): np.array(rest, int)
        for name, n, bits, level, sent, *rest in stored
    }
    for code, levels in POINTS.items():
        parts = codec(*code)
        for level in levels:
            compared = (code[1], level) in CONTROL
            most = (args.control, np.inf) if compared else (args.trials, args.frame_errors)
            for point in [(*code, level, 1), (*code, level, 0)][: 1 + compared]:
                while ((own := counts.setdefault(point, np.zeros(3, int)))[:2] < most).all():
                    own += [BATCH, *errors(*parts, point, own[0] // BATCH)]
                    rows = (",".join(map(str, (*key, *x))) for key, x in sorted(counts.items()))
                    args.out.write_text("\n".join([HEADER, *rows, ""]))
                print(*point, *own, flush=True)


if __name__ == "__main__":
    main()
