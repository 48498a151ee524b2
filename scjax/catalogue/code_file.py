"""A whole code as one JSON file; ``docs/formats.md`` describes it."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import singledispatch
from pathlib import Path
from typing import Any

import jax
import numpy as np

from scjax._support import checks
from scjax._support.arguments import either
from scjax._support.text import PathLike, check_file, lines_of, replacing
from scjax.catalogue.named import THRESHOLD, NamedCode
from scjax.channels import Through, channel_model
from scjax.codes import Code, Options, Panels, code_of
from scjax.designs import DESIGNS
from scjax.outer import OuterCode
from scjax.priors import SectionPrior
from scjax.results import Estimate, Result, W_digest
from scjax.schemes import POLISHED, Runnable

FORMAT = "scjax-code-1"
MAX_BYTES = 2**28
_NUMBER, _NULL = (int, float), type(None)
_FIELDS: dict[str, Any] = {  # in the order of the file, with what JSON may hold there
    "format": str,
    "name": str,
    "about": str,
    "snr": _NUMBER,
    "through": str,
    "channel": str,
    "L": _NUMBER,
    "M": _NUMBER,
    "K": _NUMBER,
    "n": _NUMBER,
    "design": str,
    "options": dict,
    "measured": (dict, _NULL),
    "estimated": dict,
    "precision": str,
    "W": list,
    "panels": (dict, _NULL),
    "outer": (dict, _NULL),
}
_FREE = ("format", "name", "about")  # of which no digest is kept
_OPTIONAL = ("estimated",)
_COUNTS = ("trials", "frame_errors", "undetected_errors")
_NOTHING_FOUND: dict[str, Any] = dict.fromkeys(_COUNTS, 0) | {"estimated": None}


def described(
    code: Code | NamedCode,
    default_name: str,
    *,
    name: str | None = None,
    about: str | None = None,
    snr: float | None = None,
    through: Through | None = None,
    design: str | None = None,
    options: Mapping[str, Any] | None = None,
    measured: Result | None = None,
    estimated: Estimate | None = None,
) -> NamedCode:
    """A code with these settings, as its file would give it back; see `save_code`."""
    if isinstance(code, Code):
        power = math.fsum(checks.numpy("W", code.W).astype(float).flat) / code.W.size
        code = NamedCode(default_name, "", code, float(f"{power:.6g}"), {}, 0, 0, 0)
    if not isinstance(design, str | None):
        raise ValueError("a code file holds only the name of a design; add yours to DESIGNS")
    given: dict[str, Any] = {
        "snr": snr,
        "design_name": design,
        "options": options and dict(options),
    }
    given["through"] = None if through is None else channel_model(through).spelling
    given = {key: value for key, value in given.items() if value is not None}
    for found in (x for x in (measured, estimated) if x is not None):
        given = _settings_of(found, code.code, given)
    if any(getattr(code, key) != value for key, value in given.items()):
        code = replace(code, **given | _NOTHING_FOUND)  # it was found at other settings
    if measured is not None:
        code = replace(code, **{count: getattr(measured, count) for count in _COUNTS})
    if estimated is not None:
        low, high = (float(f"{end:.3g}") for end in estimated.fer_interval)
        fer = float(f"{estimated.fer:.3g}") if low else None
        summary = {"fer": fer, "fer_interval": [low, high], "decodes": estimated.decodes}
        code = replace(code, estimated=summary)
    code = replace(code, name=name or code.name, about=code.about if about is None else about)
    return parse(to_bytes(code))


def save_code(
    path: PathLike,
    code: Runnable,
    *,
    name: str | None = None,
    about: str | None = None,
    snr: float | None = None,
    noise_var: float | None = None,
    through: Through | None = None,
    design: str | None = None,
    options: Mapping[str, Any] | None = None,
    measured: Result | None = None,
    estimated: Estimate | None = None,
) -> NamedCode:
    """Write a whole code as a JSON file, and return what `load_code` will read from it.

    With a seed, the file means the same codebook on any machine and in every later release.

    Args:
        path: it is replaced only once the new file is complete.
        code: a `Code` or a ring code; or a `NamedCode`, whose settings are then the defaults.
        name, about: what it is called, by default as the file is; and what it is for.
        snr, noise_var: that it is meant for; by default its power, as if σ² = 1.
        through, design, options: its channel, the name of its design, and keywords for `decode`.
        measured: from `simulate`, for this very code. Its counts are stored, and its settings are
            the defaults. Take it on a seed that no search used.
        estimated: from `estimate`, likewise. It is stored apart from any counts.
    """
    settings = {k: x for k, x in locals().items() if k not in ("path", "noise_var")}
    either(snr=snr, noise_var=noise_var)
    bare: Any = getattr(code, "code", code)
    if noise_var is not None:
        settings["snr"] = float(bare.power / checks.scalar("noise_var", noise_var))
    saved, data = file_of(bare, default_name=Path(path).stem, **settings)
    with replacing(path) as file:
        file.write(data)
    return saved


@singledispatch
def file_of(bare: Any, **settings: Any) -> tuple[NamedCode, bytes]:
    """From the arguments of `described`. Each other kind of code registers its own."""
    code_of(bare, "save_code")
    return (saved := described(**settings)), to_bytes(saved)


def to_bytes(whole: NamedCode) -> bytes:
    """The file of a code."""
    return _text(_content(whole)).encode()


def _settings_of(result: Result | Estimate, code: Code, given: dict[str, Any]) -> dict[str, Any]:
    """Those at which it was found, which must agree with the code and with what was given."""
    defaults = Options().checked(code).as_dict()
    own = {name: getattr(code, name) for name in ("L", "M", "K", "n", "channel")}
    own |= {"W_digest": W_digest(code.W), "outer": code.outer.name if code.outer else "none"}
    if result.scheme != "sparc":
        raise ValueError(f"measured is of another code: its scheme is {result.scheme}")
    held = result.settings | {"polish": result.stream >= POLISHED}
    used = {name: type(getattr(Options(), name))(held[name]) for name in defaults}
    settings: dict[str, Any] = {"snr": result.snr, "through": result.through}
    if result.design not in DESIGNS:
        raise ValueError(
            f"measured must have a named design, new in each trial, not {result.design}"
        )
    settings["design_name"] = result.design
    settings["options"] = {k: v for k, v in used.items() if v != getattr(Options(), k)}
    settings["options"] |= {x: held[x] for x in held.keys() & {THRESHOLD}}
    wanted = own | given.get("options", {}) | {k: v for k, v in given.items() if k != "options"}
    for name, value in wanted.items():
        found: Any = settings.get(name, held.get(name, getattr(result, name, None)))
        if found != value and not (name == "snr" and math.isclose(found, value, rel_tol=1e-5)):
            raise ValueError(f"measured is of another code: its {name} is {found}, not {value}")
    return settings


def _content(named: NamedCode) -> dict[str, Any]:
    code, _ = named.code, named.code.alphabet("a code file")
    content: dict[str, Any] = {name: getattr(named, name) for name in ("name", "about", "through")}
    content |= {name: getattr(code, name) for name in ("channel", "L", "M", "K", "n")}
    content |= {"format": FORMAT, "snr": float(named.snr), "design": named.design_name}
    content["options"] = {name: np.asarray(x).item() for name, x in named.options.items()}
    content["measured"] = {name: getattr(named, name) for name in _COUNTS} if named.trials else None
    W = np.asarray(code.W)
    content |= {"precision": W.dtype.name, "W": [[float(str(x)) for x in row] for row in W]}
    # The panels are part of the codebook. They follow from W, unless `with_values` kept others.
    inherited = code.panels != Code(W, code.L, code.M, code.n, channel=code.channel).panels
    content["panels"] = {"sections": code.panels.sections, "support": code.panels.support}
    content["panels"] = content["panels"] if inherited else None
    content["outer"] = code.outer and code.outer.as_lists()
    content |= {"estimated": named.estimated} if named.estimated else {}
    content = json.loads(json.dumps({name: content[name] for name in _FIELDS if name in content}))
    return content | {"digests": {n: _digest(x) for n, x in content.items() if n not in _FREE}}


def _text(value: Any, indent: str = "") -> str:
    """JSON with a line for each field, and for each row of a matrix."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines, ends = [f"{json.dumps(k)}: {_text(v, inner)}" for k, v in value.items()], "{}"
    elif isinstance(value, list) and value and isinstance(value[0], list):
        lines, ends = list(map(json.dumps, value)), "[]"
    else:
        return json.dumps(value)
    body = ",\n".join(inner + line for line in lines)
    return f"{ends[0]}\n{body}\n{indent}{ends[1]}" + "\n" * (not indent)


def _digest(value: Any) -> str:
    """Of the values rather than their spelling, so that a tool may lay the file out anew."""
    canonical = json.dumps(json.loads(json.dumps(value), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:8]


def is_code_file(path: PathLike) -> bool:
    """Whether a file says that it is one, of any version."""
    check_file(path, 2**62)
    with open(path, "rb") as file:
        text = "".join(lines_of(file.read(MAX_BYTES)))
    return text.lstrip().startswith("{") and bool(
        re.search(r'"format"\s*:\s*"scjax-(code|ring|fading)', text)
    )


def parse(data: bytes) -> NamedCode:
    """The code in a file's bytes."""
    return named(from_json(data))


def named(content: Any) -> NamedCode:
    """The code that a file holds. Every refusal names its field."""
    content = _checked(content)
    with _field("measured"):
        counts = content["measured"]
        counts = dict.fromkeys(_COUNTS, 0) if counts is None else counts
        most = 2**62
        for name in _COUNTS:
            most = counts[name] = checks.integer(name, _whole(counts[name]), 0, most)
    if (estimated := content.get("estimated")) is not None:
        with _field("estimated"):
            (low, high), _ = estimated["fer_interval"], int(estimated["decodes"])
            if not 0 <= low <= (estimated["fer"] or 0) <= high <= 1:
                raise ValueError("its fer must lie within its interval")
    with _field("snr"):
        checks.every(
            "it", content["snr"], lambda x: (x >= 1e-12) & (x <= 1e12), "from 1e-12 to 1e12"
        )
    with jax.ensure_compile_time_eval():  # so that nothing traced is cached
        code = _code(content)
        with _field("through"):
            model = channel_model(content["through"])
        with _field("design"):
            checks.one_of("it", content["design"], DESIGNS)
        with _field("options"):
            options = {
                k: v if k in ("tolerance", THRESHOLD) else _whole(v)
                for k, v in content["options"].items()
            }
            for name in options:
                checks.one_of("an option", name, [*(x.name for x in fields(Options)), THRESHOLD])
            if any(options.get(name, True) not in (True, False) for name in ("skip", "polish")):
                raise ValueError("skip and polish must be true or false")
            checks.log_odds(options.get(THRESHOLD, 0))
            Options.among(options).checked(code, model)
    texts = {"name": content["name"], "about": content["about"], "design_name": content["design"]}
    snr = float(content["snr"])
    return NamedCode(
        code=code,
        snr=snr,
        options=options,
        through=model.spelling,
        estimated=estimated,
        from_file=True,
        **texts,
        **{name: counts[name] for name in _COUNTS},
    )


def from_json(data: bytes) -> Any:
    """What a code file of any kind holds."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(content := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            raise ValueError(f"the field {max(names, key=names.count)!r:.40} stands twice")
        return content

    text = "\n".join(lines_of(data))
    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        before = re.findall(rf'"({"|".join(_FIELDS)}|digests)"\s*:', text[: error.pos])
        where = f" in or after the field {before[-1]!r}" if before else ""
        raise ValueError(f"it is not JSON, or is damaged{where}: {error}") from None
    except RecursionError:
        raise ValueError("it is not a code file: its brackets nest too deeply") from None


def _checked(content: Any) -> dict[str, Any]:
    """With every field there, of its type, and as it was written."""
    found = content.get("format") if isinstance(content, dict) else None
    if found != FORMAT:
        if isinstance(found, str) and found.startswith("scjax-code-"):
            raise ValueError(f"the field 'format' is {found!r:.40}; this release reads {FORMAT}")
        raise ValueError(f"it is not a code file: the field 'format' should be {FORMAT!r}")
    if unknown := sorted(content.keys() - _FIELDS.keys() - {"digests"}):
        raise ValueError(f"the field {unknown[0]!r:.40} is not one of {FORMAT}")
    for name, kinds in _FIELDS.items():
        if name not in content:
            if name in _OPTIONAL and name not in str(content.get("digests")):
                continue
            raise ValueError(f"the field {name!r} is missing")
        if not isinstance(content[name], kinds) or isinstance(content[name], bool):
            raise ValueError(f"the field {name!r} cannot be {json.dumps(content[name]):.40}")
    if "digests" in content or content["measured"] or "estimated" in content:
        if not isinstance(digests := content.get("digests"), dict):
            raise ValueError("the field 'digests' is missing; without it 'measured' must be null")
        for name in (name for name in _FIELDS if name in content and name not in _FREE):
            if digests.get(name) != _digest(content[name]):
                raise ValueError(
                    f"the field {name!r} does not match its entry in 'digests': it was edited or "
                    "damaged. If you mean it, this is a new code: delete 'digests' and any "
                    "'estimated', and set 'measured' to null"
                )
    return content


def _code(content: dict[str, Any]) -> Code:
    sizes: dict[str, Any] = {}
    for name in ("L", "M", "K", "n"):
        with _field(name):
            sizes[name] = checks.integer(name, _whole(content[name]))
    with _field("precision"):
        checks.one_of("it", content["precision"], ("float32", "float64"))
    with _field("W"), np.errstate(over="ignore"):
        if not all(type(x) in _NUMBER for row in content["W"] for x in row):
            raise ValueError("it must be rows of numbers")
        checks.base_matrix_values(W := np.array(content["W"], content["precision"]))
    with _field("M", "K", "channel"):
        prior = SectionPrior(sizes["M"], sizes["K"], content["channel"])
    with _field("W", "L", "n"):
        code = Code(W, **sizes, channel=prior.channel)
    if (lists := content["outer"]) is not None:
        with _field("outer"):
            if absent := {"kind", "polynomial", "sections", "weights"} - lists.keys():
                raise KeyError(min(absent))
            outer = OuterCode.from_lists(code.L, prior.symbols, **lists)
            code = Code(W, **sizes, channel=prior.channel, outer=outer)
    if (panels := content["panels"]) is not None:
        with _field("panels"):
            code = code.with_panels(
                Panels(panels["sections"], tuple(map(tuple, panels["support"])))
            )
    return code


def _whole(value: Any) -> Any:
    """Some tools write every number with a point."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


@contextmanager
def _field(*names: str) -> Iterator[None]:
    """Turns whatever a strange value leads to into a ``ValueError`` that names its field."""
    try:
        yield
    except (ValueError, TypeError, KeyError, IndexError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"the field {' or '.join(map(repr, names))} is wrong: {cause}") from None
