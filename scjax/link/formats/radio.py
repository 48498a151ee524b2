"""SigMF recordings, as pairs of files and as archives.

The ``sigmf`` package writes them and knows their types. Its reader heeds neither the headers of
later captures nor gaps, and takes an archive for one recording.
"""

import json
import tarfile
import tempfile
import zipfile
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from scjax._support import checks
from scjax._support.text import PathLike, lines_of, replacing
from scjax.link.formats import raw
from scjax.link.formats.names import PAIR, suffix_of, written_files
from scjax.link.formats.source import Source
from scjax.link.recordings import RATE, Recording

_MOST_MISSING = 2**25  # samples in all the gaps, beyond those that are there; more are left out
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, OSError, RuntimeError, tarfile.TarError)


def write(path: PathLike, numbers: Iterator[np.ndarray], parts: int, timed: bool) -> None:
    """An archive under its suffixes, and else a pair of files. A waveform is ``timed``."""
    import sigmf

    described = {"core:datatype": "rc"[parts - 1] + "f32_le", "core:recorder": "scjax"}
    meta = sigmf.SigMFFile(global_info=described | ({"core:sample_rate": RATE} if timed else {}))
    meta.add_capture(0)
    if len(files := written_files(path, "sigmf")) == 2:
        with replacing(files[0]) as header, replacing(files[1]) as file:
            file.writelines(x.tobytes() for x in numbers)
            header.write(meta.dumps().encode())
        return
    with tempfile.TemporaryDirectory(dir=files[0].parent) as folder, replacing(path) as file:
        with open(data := Path(folder, "samples.sigmf-data"), "wb") as samples:
            samples.writelines(x.tobytes() for x in numbers)
        meta.set_data_file(data)
        name, packer = files[0].name[: -len(suffix := suffix_of(path))], suffix[7:] or None
        meta.archive(name=name or "samples", fileobj=file, compression=packer)


def read(source: Source) -> list[Recording]:
    """Each recording."""
    import sigmf

    try:
        held = dict(_pair(source) if source.path.suffix in PAIR else _archive(source))
        kinds = {
            name: sigmf.sigmffile.dtype_info(meta["global"]["core:datatype"])
            for name, (meta, _) in held.items()
        }
        if not held:
            raise ValueError("it has no metadata")
        found = [
            _joined(source, meta, file, kinds[name])._replace(
                choice=f"the recording {name}" * (len(held) > 1)
            )
            for name, (meta, file) in held.items()
            if kinds[name]["is_complex"] == (source.signal.channel == "complex")
            and meta["global"].get("core:num_channels", 1) == 1
        ]
    except (*_DAMAGE, sigmf.error.SigMFError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else f"{error!s:.200}"
        raise ValueError(f"{source.path} is not a whole SigMF recording ({cause})") from None
    if not found:
        described = next(iter(held.values()))[0]["global"]
        raise ValueError(
            f"{source.path} has {described.get('core:num_channels', 1)} channels of "
            f"{described['core:datatype']}, but this code needs one that is {source.signal.channel}"
        )
    return found


def data_file(path: Path) -> Path:
    """Of a pair. Its metadata may name another file, such as one in a radio's own format."""
    try:
        return path.with_name(
            _json(path.with_suffix(PAIR[0]).read_bytes())["global"]["core:dataset"]
        )
    except _DAMAGE:
        return path.with_suffix(PAIR[1])


def _json(data: bytes) -> Any:
    return json.loads("\n".join(lines_of(data)))


def _pair(source: Source) -> Iterator[tuple[str, tuple[Any, IO[bytes]]]]:
    meta, named = _json(source.path.with_suffix(PAIR[0]).read_bytes()), data_file(source.path)
    data = named if named.exists() else source.path.with_suffix(PAIR[1])
    yield source.path.stem, (meta, source.stack.enter_context(data.open("rb")))


def _archive(source: Source) -> Iterator[tuple[str, tuple[Any, IO[bytes]]]]:
    member: Any
    is_zip = source.file.seek(0) == 0 and source.file.read(4) == b"PK\x03\x04"
    source.file.seek(0)
    if is_zip:
        zipped = source.stack.enter_context(zipfile.ZipFile(source.file))
        names, member = zipped.namelist(), lambda name: source.spooled(zipped.open(name))
    else:
        tar = source.stack.enter_context(tarfile.open(fileobj=source.file, mode="r:"))  # noqa: SIM115
        names, member = tar.getnames(), tar.extractfile
    for name in names:
        if name.endswith(PAIR[0]) and not Path(name).name.startswith("._"):  # as macOS adds
            stem = name.removesuffix(PAIR[0])
            yield stem, (_json(member(name).read()), member(stem + PAIR[1]))


def _joined(source: Source, meta: Any, file: IO[bytes], kind: Any) -> Recording:
    """The captures without their headers, and with NaN for the samples lost between them."""

    def whole(entry: Any, name: str, default: int = 0) -> int:
        value = entry.get(f"core:{name}", default)
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        return checks.integer(f"core:{name}", value, 0, 2**64)

    captures, width = meta.get("captures") or [{}], kind["sample_size"]
    end = file.seek(0, 2) - whole(meta["global"], "trailing_bytes")
    counted = [whole(capture, "sample_start") for capture in captures]
    lags = [whole(c, "global_index", at) - at for c, at in zip(captures, counted, strict=True)]
    offset = min(whole(meta["global"], "offset"), counted[0])
    firsts, parts, size, byte, spare = [], [], 0, 0, _MOST_MISSING + end // width
    for i, capture in enumerate(captures):
        byte += whole(capture, "header_bytes")
        count = counted[i + 1] - (counted[i] if i else offset) if i + 1 < len(captures) else end
        if count < 0:
            raise ValueError("its captures are out of order")
        place = range(min(byte, end), min(byte + count * width, end))
        gap = min(max(lags[i] - lags[i - 1], 0), spare) if i and place else 0
        parts.append(raw.numbers(source, file, place, kind["component_dtype"]))
        firsts.append(size + gap)
        size, byte, spare = size + gap + parts[-1].size, byte + count * width, spare - gap

    def read(start: int, count: int) -> np.ndarray:
        y = np.full(
            max(min(count, size - start), 0), np.nan, complex if kind["is_complex"] else float
        )
        for i in range(
            max(bisect_right(firsts, start) - 1, 0), bisect_right(firsts, start + len(y))
        ):
            at = max(firsts[i] - start, 0)
            piece = parts[i].read(max(start - firsts[i], 0), len(y) - at)
            y[at : at + len(piece)] = piece
        return y

    rate = meta["global"].get("core:sample_rate")
    return Recording(size, read, rate=rate if isinstance(rate, int | float) else 0.0)
