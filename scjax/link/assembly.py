"""From decoded frames, of any layout and with gaps, to a file."""

import hashlib
from typing import BinaryIO

from scjax.link import framing, repair
from scjax.link.received import Received


class Assembly:
    """Replaces what the sink holds. The first good frame shows the layout.

    A waveform's header has ``told`` the file's size, and the start of its SHA-256.

    Attributes:
        frames: how many the file has, once that is known.
        done: how many were added or passed over.
    """

    def __init__(
        self,
        sink: BinaryIO,
        bits: int,
        frames: int | None = None,
        told: tuple[int, bytes] | None = None,
    ) -> None:
        sink.seek(0)
        sink.truncate()
        self.frames, self.done, self._told = frames, 0, told
        self._sink, self._bits, self._lost = sink, bits, list[int]()
        self._writer: framing.Assembly | repair.Mending | None = None

    def add(self, index: int, contents: framing.Contents | None) -> None:
        """A frame, or None for a lost one. Any that were passed over are lost too."""
        while self.done < index:
            self.add(self.done, None)
        if contents is None:
            self._lost.append(index)
        elif self._told and not framing.may_be_of(contents, self._told[1]):
            raise ValueError(f"the header and frame {index} are of different files")
        elif self._writer is None:
            self._begin(index, contents)
        if self._writer is not None:
            self._writer.add(index, contents)
        self.frames = index + 1 if contents is not None and contents.last else self.frames
        self.done = index + 1

    def _begin(
        self, index: int, first: framing.Contents | None
    ) -> framing.Assembly | repair.Mending:
        self._writer = framing.Assembly(self._sink, self._bits)
        if first is not None and first.has_repair:
            self._writer = repair.Mending(self._sink, index, first)
            self.frames = self._writer.plan.frames
        for earlier in range(index):
            self._writer.add(earlier, None)
        return self._writer

    def finish(self) -> Received:
        """Any frames that are still due are lost."""
        if self.frames is not None and self.done < self.frames:
            self.add(self.frames - 1, None)
        (writer := self._writer or self._begin(self.done, None)).close()
        repaired = writer.repaired if isinstance(writer, repair.Mending) else []
        size = writer.size if self._told is None else min(writer.size, self._told[0])
        self._sink.truncate(size)
        if not (lost := sorted({*self._lost} - {*repaired})):
            self._check([writer.digest, *(self._told or ())[1:]])
        return Received(self.done, lost, size, repaired=repaired)

    def _check(self, digests: list[bytes | None]) -> None:
        """Last of all, and on the very bytes that the sink holds."""
        self._sink.seek(0)
        whole = hashlib.file_digest(self._sink, "sha256").digest()  # type: ignore[call-overload]
        if not all(digest is not None and whole.startswith(digest) for digest in digests):
            raise ValueError(
                "the frames are of different files: the data do not match their digest"
            )
