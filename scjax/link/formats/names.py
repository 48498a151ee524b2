"""The formats, and what a file's suffix says."""

from pathlib import Path

from scjax._support import checks
from scjax._support.text import PathLike
from scjax._support.units import Channel

RAW = {  # the type of one real number
    "f32": "<f4",
    "f64": "<f8",
    "cs32": "<i4",
    "cs16": "<i2",
    "cs8": "i1",
    "cu8": "u1",
    "f32be": ">f4",
    "f64be": ">f8",
    "cs16be": ">i2",
}
AUDIO = {"wav": "<i2", "wav-float": "<f4", "flac": "<i2"}
FORMATS = ("npy", "npz", "mat", "text", *AUDIO, "sigmf", *RAW)
PAIR = (".sigmf-meta", ".sigmf-data")
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SUFFIXES = {
    **{f".{name}": name for name in FORMATS},
    **dict.fromkeys((*PAIR, *ARCHIVES), "sigmf"),
    **dict.fromkeys((".txt", ".csv", ".tsv"), "text"),
    **dict.fromkeys((".float64", ".cf64", ".fc64", ".c128", ".complex128"), "f64"),
    **dict.fromkeys((".sc16", ".ci16", ".s16"), "cs16"),
    **dict.fromkeys((".sc8", ".ci8", ".s8"), "cs8"),
    ".u8": "cu8",
}
UNSUPPORTED = (".mp3", ".ogg", ".opus", ".m4a", ".aac", ".wma", ".aif", ".aiff")
FOREIGN = (  # suffixes of formats that are not written, and so get raw floats
    *(".h5", ".hdf5", ".nc", ".json", ".xlsx", ".xls", ".ods", ".parquet", ".feather", ".mtx"),
    *(".pkl", ".pickle", ".pt", ".gz", ".xz", ".bz2", ".zip", ".tar", ".au", ".caf", ".w64"),
)
_OF_CHANNEL = {
    "real": (".f32", ".float32"),
    "complex": (".cf32", ".c64", ".complex64", ".cfile", ".fc32", ".cf64", ".fc64", ".c128"),
}


def suffix_of(path: PathLike) -> str:
    """In lower case, with both parts for a compressed SigMF archive."""
    name = Path(path).name.lower()
    return next((suffix for suffix in ARCHIVES if name.endswith(suffix)), Path(name).suffix)


def format_of(path: PathLike, channel: Channel, format: str | None) -> str:
    """The format that is asked for; or that of the suffix, which is f32 if it is unknown."""
    if format is not None:
        checks.one_of("format", format, FORMATS)
        return format
    if (suffix := suffix_of(path)) in UNSUPPORTED:
        raise ValueError(f"{path}: {suffix[1:].upper()} is not supported for sending; use WAV")
    if suffix in _OF_CHANNEL["complex" if channel == "real" else "real"]:
        own = "float32" if channel == "real" else "complex64"
        raise ValueError(f"{path}: these samples are {own}")
    return SUFFIXES.get(suffix, "f32")


def written_files(path: PathLike, format: str | None) -> list[Path]:
    """The file itself; or, for a SigMF pair, those of its header and its samples."""
    suffix, path = suffix_of(path), Path(path)
    if (format or SUFFIXES.get(suffix)) != "sigmf" or suffix in ARCHIVES:
        return [path]
    stem = path.stem if path.suffix in PAIR else path.name
    return [path.with_name(stem + end) for end in PAIR]
