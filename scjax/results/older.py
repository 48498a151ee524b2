"""The result formats up to ``scjax-4``, with a column for each setting and count of a SPARC."""

from typing import Any

# In the order of the file: the columns, their type, and the version that brought them.
_COLUMNS = (
    ("format label task W_digest", str, 1),
    ("Lr Lc L M K", int, 1),
    ("channel", str, 1),
    ("n", int, 1),
    ("rate snr noise_var", float, 1),
    ("design schedule variance", str, 1),
    ("max_iterations", int, 1),
    ("tolerance", float, 1),
    ("skip", int, 1),
    ("precision", str, 1),
    ("stream", int, 1),
    ("outer", str, 2),
    ("checks retries", int, 2),
    ("through", str, 3),
    ("prior", str, 4),
    ("users unknown_users", int, 4),
    ("seed first_trial trials frame_errors section_errors section_errors_squared", int, 1),
    ("bit_errors bit_errors_squared location_errors value_errors iterations unconverged", int, 1),
    ("seconds", float, 1),
    ("undetected_errors", int, 2),
    ("squared_error", float, 4),
    ("false_alarms", int, 4),
    ("energy", float, 4),
    ("unit W_profile scjax_version jax_version kernel", str, 2),
    ("run_kind", str, 3),
    ("run_decodes", int, 3),
    ("run_stalls run_slips run_undetected run_bound", float, 3),
    ("run_trouble", str, 3),
)
_UP_TO = {
    version: {x: kind for names, kind, since in _COLUMNS if since <= version for x in names.split()}
    for version in (1, 2, 3, 4)
}
_NAMES = list(_UP_TO[4])
_SETTINGS = _NAMES[_NAMES.index("W_digest") : _NAMES.index("seed")]
_COUNTS = [x for x in _NAMES[_NAMES.index("trials") : _NAMES.index("unit")] if x != "seconds"]
_OF_BITS = ("bit_errors", "bit_errors_squared", "location_errors", "value_errors")

HEADERS = [",".join([*columns, "check\n"]).encode() for columns in _UP_TO.values()]
FORMATS = {  # the columns that each fills
    f"scjax-{version}": {x: kind for x, kind in columns.items() if not x.startswith("run_")}
    for version, columns in _UP_TO.items()
} | {"scjax-run-1": {x: kind for x, kind in _UP_TO[3].items() if x not in _COUNTS}}


def migrated(values: dict[str, Any]) -> dict[str, Any]:
    """Such a line, or the state of a pickled `Result` or `Estimate`, in today's terms."""
    old: dict[str, Any] = {"outer": "none", "checks": 0, "retries": 0, "through": "awgn"}
    old |= {"prior": "", "users": 0, "unknown_users": 0, "W_profile": "", **values}
    settings = {name: old.pop(name) for name in (*_SETTINGS, "W_profile")}
    for name in ("channel", "n", "rate", "snr", "noise_var", "through", "users"):
        old[name] = settings.pop(name)
    counts = {name: old.pop(name) for name in _COUNTS[2:] if name in old}
    if "frame_errors" in old:  # version 1 had no outer code, and so detected no error
        counts.setdefault("undetected_errors", old["frame_errors"])
    bits = round(old["rate"] * old["n"])
    unused: tuple[str, ...]
    if old["users"]:
        scheme, unused = "ring", (*_OF_BITS, "squared_error")
        counts = {name.replace("section", "user"): x for name, x in counts.items()}
        shape = {"window": settings["M"].bit_length() - 1, "step": int(settings["outer"][-1])}
        kept = "design max_iterations precision stream unknown_users W_digest tolerance W_profile"
        shape |= {"groups": settings["Lc"], "blocks": settings["Lr"]}
        settings = shape | {name: settings[name] for name in kept.split()}
    else:
        scheme, unused = "sparc", ("false_alarms", "energy")
        unused += _OF_BITS if settings["prior"] else ("squared_error",)
        del settings["unknown_users"]
        if not settings["prior"]:
            depth = (settings["K"] * settings["M"]).bit_length() - 1
            bits = (settings["L"] - settings["checks"]) * depth
    run = {name[4:]: old.pop(name) for name in list(old) if name.startswith("run_")}
    counts = {name: x for name, x in counts.items() if name not in unused}
    old |= {"scheme": scheme, "bits": bits, "settings": settings}
    return old | {name: x for name, x in (("counts", counts), ("run", run)) if x}
