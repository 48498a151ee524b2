"""Results on standard output, a row at a time, as they come."""

import math
from typing import Any

from scjax._support.rows import Rows
from scjax.results.counts import OF_SYMBOLS, Result
from scjax.results.estimates import Estimate
from scjax.results.solutions import Solution

_LEVELS = {"snr_db": "snr dB", "ebn0_db": "Eb/N0 dB"}
_COUNTED = {
    "trials": ("trials", "9d"),
    "nmse": ("NMSE", "9.2e"),
    "nmse_interval": ("95% interval", "8.2e"),
    "frame_errors": ("errors", "7d"),
    "undetected_errors": ("undetected", "10d"),
    "min_log_odds": ("min. log-odds", "13.1f"),
    "fer": ("FER", "9.2e"),
    "fer_interval": ("95% interval", "8.2e"),
    "ser": ("SER", "9.2e"),
    "ser_interval": ("95% interval", "8.2e"),
    "ber": ("BER", "9.2e"),
    "ber_interval": ("95% interval", "8.2e"),
    "mean_iterations": ("iter.", "6.1f"),
    "speed": ("trials/s", "9.1f"),
}
_LISTED = {
    "users": ("users", "6g"),
    "trials": ("frames", "7d"),
    "pupe": ("PUPE", "9.2e"),
    "pupe_interval": ("95% interval", "8.2e"),
    "pfa": ("false alarms", "12.2e"),
    "pfa_interval": ("95% interval", "8.2e"),
    "mean_energy": ("energy", "7.4f"),
    "mean_iterations": ("iter.", "6.1f"),
    "speed": ("frames/s", "9.2f"),
}
_ESTIMATED = {
    "fer": ("estimated FER", "13.2e"),
    "fer_interval": ("95% interval", "8.2e"),
    "waterfall": ("waterfall", "9.2e"),
    "error_floor": ("floor", "9.2e"),
    "undetected_share": ("undetected", "10.0%"),
    "decodes": ("decodes", "9d"),
    "runs": ("runs", "5d"),
    "method": ("method", "<17"),
}
_SOLVED = {
    "users": ("users", "6g"),
    "users_interval": ("95% interval", "5g"),
    "n": ("n", "7d"),
    "rate": ("rate", "7.4f"),
    "rate_interval": ("95% interval", "7.4f"),
    "ebn0_db": ("Eb/N0 dB", "8.2f"),
    "ebn0_db_interval": ("95% interval", "6.2f"),
    "error": ("error", "8.2g"),
    "metric": ("of", "<10"),
    "points": ("points", "6d"),
    "trials": ("trials", "9d"),
    "label": ("label", ""),
}


class Table(Rows):
    """Rows of results, with the noise in the unit that it was given in."""

    def show(self, r: Result | Estimate | Solution) -> None:
        """Print one."""
        values = r.as_dict()
        if isinstance(r, Solution):
            values = {k: x for k, x in values.items() if self._as_json or (x != 0 or k != "users")}
            self.add(values, _SOLVED)
            return
        if not self._as_json:
            values["level"] = round(values[r.unit], 4) + 0.0 if r.unit in _LEVELS else r.snr
            values["speed"] = values.get("trials", 0) / max(r.seconds, 1e-4)
            if not (r.settings.get("checks") or "min_log_odds" in r.settings or r.users == 1):
                values.pop("undetected_errors", None)
            if isinstance(r, Result):  # leave out the rates that it does not count
                values = {k: x for k, x in values.items() if not _is_nan(x)}
                if not r.has_symbols:
                    values = {k: x for k, x in values.items() if not k.startswith(OF_SYMBOLS)}
                if r.users == 1:  # whose one section is the frame
                    values = {k: x for k, x in values.items() if not k.startswith("ser")}
                if r.lead == "ser":
                    values.pop("ber_interval", None)
            if r.through == "awgn":
                del values["through"]
        place = {"n": ("n", "7d"), "rate": ("rate", "7.4f")}
        place["level"] = _LEVELS.get(r.unit, "snr"), "8.4g"
        found = _ESTIMATED if isinstance(r, Estimate) else _LISTED if r.lead == "pupe" else _COUNTED
        self.add(values, place | found | {"through": ("through", "<16"), "label": ("label", "")})


def _is_nan(value: Any) -> bool:
    first = value[0] if isinstance(value, tuple) else value
    return isinstance(first, float) and math.isnan(first)
