"""What ``--design`` names."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import scjax
from scjax.designs import DESIGNS


def design_of(args: Namespace, code: scjax.Code) -> Any:
    """A name; a function of an included file; or a dense matrix, scaled to the code's power."""
    if args.design in DESIGNS:
        return args.design
    if callable(draw := args.included.get(args.design)):
        return draw
    if not Path(args.design).is_file():
        raise ValueError(
            f"--design {args.design} is not {', '.join(DESIGNS)}, a function of an --include file, "
            "or a .npy file"
        )
    try:
        A = np.lib.format.open_memmap(args.design, "r")
        power = np.linalg.norm(A) ** 2 / (len(A) * code.M)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{args.design} is not a .npy file of a matrix ({error})") from None
    wanted = code.block_rows @ np.asarray(code.W, float).mean(axis=1) / code.n
    return scjax.dense_design(A * np.sqrt(wanted / (power or 1)), code)
