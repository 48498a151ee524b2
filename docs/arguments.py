"""Gives each function of the reference a row for each argument.

A name that means the same everywhere is described once, here, unless a docstring says more.
"""

import re
import textwrap
from typing import Any

import griffe

SHARED = {
    "allocation": "relative powers, ``(B,)``, into which every column is split.",
    "full_scale": "the integer that stands for 1 in a waveform.",
    "repair": "the percent of the frames that may be lost.",
    "sample_rate": "of a waveform's recording, in place of what its file says.",
    "waveform": '``"audio"`` or ``"iq"``; by default, bare symbols.',
    "blocks": "column blocks, each with a power of its own.",
    "checks": "parity sections.",
    "colorbar": "whether to draw one.",
    "design_rate": "in bits, counting all sections.",
    "format": 'of the samples, such as ``"wav"``; by default, what the file shows.',
    "gain": 'by which the samples were scaled, or ``"auto"``.',
    "layout": "of the frames: 2, or the older 1.",
    "n": "channel uses in a frame.",
    "out": "the file to write.",
    "partial": "put zeros in the places of lost frames, rather than raise.",
    "preamble": "whether to send one before the frames.",
    "x": "a codeword, ``(n,)``; for a plot, its axis, as in `plot_error_rates`.",
    "A": "the `Design`.",
    "K": "PSK points, a power of two; 1 for none.",
    "L": "sections, parity included.",
    "Lambda": "the band's length Λ, in column blocks.",
    "M": "columns in a section, a power of two.",
    "W": "the base matrix, ``(Lr, Lc)``; its mean is the power P.",
    "ax": "the matplotlib axes to draw on.",
    "beta": "estimates of β, ``(..., L, M)``.",
    "bits": "0 or 1, ``(code.bits,)``.",
    "channel": '``"real"`` or ``"complex"``.',
    "code": "the `Code`; for bytes and files, a `NamedCode`, its name or its file.",
    "decoded": "symbols, ``(L,)``.",
    "ebn0_db": "Eb/N0 in dB.",
    "polish": "whether to improve AMP's word one section at a time.",
    "scheme": '``"sparc"``, ``"ring"``, or None for all.',
    "fer": "a frame error rate, between 0 and 1.",
    "iterations": "of AMP or state evolution.",
    "key": "a JAX random key.",
    "label": "the name of a curve.",
    "log_prior": "log-probabilities of the symbols, ``(L, K·M)``.",
    "max_iterations": "the decoder's cap.",
    "message": "symbols in [0, K·M), ``(L,)``.",
    "nmse": "a normalised mean squared error.",
    "noise_var": "σ², in the unit of W; on the complex channel, the total over both parts.",
    "omega": "the band's width ω, in row blocks.",
    "outer": "an `OuterCode`, or None.",
    "path": "of the file.",
    "paths": "result files.",
    "polynomial": "of the field, with bit i for x^i; by default the usual one.",
    "posterior": "the probability of each symbol, ``(L, K·M)``.",
    "power": "P, the mean of W.",
    "prior": "a `Prior`, or its spelling; by default the paper's one non-zero entry.",
    "otherwise": "the result if there is no solution.",
    "coupling": "a `Coupling`, in place of the outer code.",
    "skip": "whether to leave out blocks that would hardly move.",
    "tolerance": "the change at which decoding stops.",
    "progress": "whether to show it, on standard error.",
    "rate": "information bits per channel use.",
    "results": "`Result` or `Estimate` objects.",
    "retries": "new attempts at a frame that fails its checks; after 3, each guesses a symbol.",
    "schedule": '``"parallel"`` or ``"sweep"``.',
    "seed": "from 0 to 2^32 − 1.",
    "sent": "symbols, ``(L,)``.",
    "snr": "P/σ², not in dB.",
    "snr_db": "P/σ² in dB.",
    "state": "an `AMPState`.",
    "symbols": "in a section, K·M.",
    "tau": "τ, the noise variance that a section sees, in each real dimension.",
    "threads": "the most worker threads.",
    "through": 'a `ChannelModel`, or its spelling, such as ``"erasure:0.2"``.',
    "trials": "the most frames to decode.",
    "variance": '``"predicted"`` or ``"measured"``.',
    "y": "the received word, ``(n,)``, or the tuple that `transmit` returns.",
}
OF_ACCESS = {
    "A": "the codebook, from `design`.",
    "W": "``(blocks, groups)``; by default the code's own.",
    "bits": "in a user's message; for `encode`, those bits.",
    "code": "a `RingCode`.",
    "curves": "from `measure_curves`.",
    "density": "users for each real channel use.",
    "error": "the share of the users that may be lost.",
    "messages": "those that were sent, ``(users, bits)``.",
    "n": "real channel uses.",
    "name": "of a shipped code, or the path of a file.",
    "notes": "any values that JSON can hold.",
    "on_average": "whether the energy need hold only as a mean over the messages.",
    "out": "what `decode` returned.",
    "users": "how many send.",
}
_ARGS = re.compile(r"^Args:\n((?: {4}.*(?:\n|\Z))+)", re.M)


def with_every_argument(docstring: str, names: list[str], shared: Any = SHARED) -> str:
    """The docstring with one entry for each name, in their order."""
    found, own = _ARGS.search(docstring), {}
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(found[1]).strip()) if found else ():
        listed, _, text = " ".join(entry.split()).partition(": ")
        group = listed.split(", ")
        own |= {name: shared.get(name, text) if len(group) > 1 else text for name in group}
    rows = "".join(f"    {n}: {own.get(n) or shared.get(n, 'see above.')}\n" for n in names)
    if found:
        return docstring.replace(found[0], f"Args:\n{rows}")
    text, mark, examples = docstring.partition("\n>>>")
    return f"{text.rstrip()}\n\nArgs:\n{rows}{mark}{examples}"


class Arguments(griffe.Extension):
    """Applies that to the package's functions, and sets their examples as code."""

    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring is None:
            return
        text = obj.docstring.value
        if obj.is_function and obj.parent.is_module and len(obj.parameters):
            of_access = obj.path.startswith("scjax.access.")
            names = [parameter.name for parameter in obj.parameters]
            text = with_every_argument(text, names, SHARED | OF_ACCESS if of_access else SHARED)
        obj.docstring.value = re.sub(r"^(>>> .*)", r"```pycon\n\1\n```", text, flags=re.M | re.S)
