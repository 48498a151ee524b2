"""Layout 3: a Reed-Solomon code across frames, so that any of them up to a share may be lost."""

import math
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple, Self

from scjax._support import checks
from scjax.link import framing, reed_solomon
from scjax.link.framing import REPAIRED, Contents

_SIZE, _SHARE, _DIGEST = 5, 2, 8  # bytes
_BLOCK = 8192  # the most frames of data that are coded together, which bounds the memory
_WHOLE = 10_000  # a share is in hundredths of a percent


class Plan(NamedTuple):
    """Every frame repeats it."""

    size: int  # of the file
    share: int
    shard: int  # bytes of the file, or of parity, in a frame

    @classmethod
    def of(cls, size: int, percent: float, bits: int) -> Self:
        """From a caller's arguments."""
        checks.scalar("repair", percent)
        checks.every(
            "repair", percent, lambda x: (x >= 0.01) & (x <= 50), "from 0.01 to 50 percent"
        )
        if (shard := _shard(framing.capacity(bits))) < 2:
            raise ValueError(
                f"repair needs frames of 120 bits or more, and this code's have {bits}"
            )
        return cls(size, round(percent * _WHOLE / 100), shard)

    @classmethod
    def read(cls, data: bytes) -> Self:
        """From a frame's."""
        size, share = (int.from_bytes(x, "big") for x in (data[:_SIZE], data[_SIZE:][:_SHARE]))
        return cls(size, min(max(share, 1), _WHOLE // 2), _shard(len(data)))

    def blocks(self) -> Iterator[tuple[int, int]]:
        """The frames of data, and then of parity, in each."""
        total = -(-(self.size + _DIGEST) // self.shard)
        count = -(-total // _BLOCK)
        for block in range(count):
            data = total * (block + 1) // count - total * block // count
            yield data, math.ceil(data * self.share / (_WHOLE - self.share))

    @property
    def frames(self) -> int:
        """In all."""
        return sum(map(sum, self.blocks()))


def _shard(room: int) -> int:
    return (room - _SIZE - _SHARE) // 2 * 2


def cut(source: framing.Outgoing, plan: Plan, bits: int) -> Iterator[Contents]:
    """The frames of a file, which is followed by its digest."""
    fields = plan.size.to_bytes(_SIZE, "big") + plan.share.to_bytes(_SHARE, "big")
    tail, frames = source.digest[:_DIGEST], plan.frames
    for count, parity in plan.blocks():
        data = source.read(room := count * plan.shard) + tail
        data, tail = data[:room].ljust(room, b"\0"), data[room:]
        shards = [data[i : i + plan.shard] for i in range(0, room, plan.shard)]
        places = range(count, count + parity)
        for shard in shards + reed_solomon.completed(
            dict(enumerate(shards)), places, count, parity
        ):
            body, frames = (fields + shard).ljust(framing.capacity(bits), b"\0"), frames - 1
            yield Contents(body, not frames, framing.mark(source.digest), REPAIRED)


class Mending:
    """Takes every frame in order, like `framing.Assembly`, and writes each block once it ends."""

    def __init__(self, sink: BinaryIO, index: int, first: Contents) -> None:
        self.sink, self.plan, self.size = sink, Plan.read(first.data), 0
        self.repaired: list[int] = []
        self._kind, self._first = self._kind_of(first), index
        self._blocks, self._held = self.plan.blocks(), list[bytes | None]()
        self._block, self.digest = next(self._blocks), b""

    @staticmethod
    def _kind_of(contents: Contents) -> tuple[Any, ...]:
        return contents.layout, contents.number, contents.data[: _SIZE + _SHARE]

    def add(self, index: int, contents: Contents | None) -> None:
        """None stands for a lost one."""
        if contents and self._kind_of(contents) != self._kind:
            raise ValueError(f"frames {self._first} and {index} are of different files")
        self._held.append(contents.data[_SIZE + _SHARE :][: self.plan.shard] if contents else None)
        if len(self._held) == sum(self._block):
            self._write(index + 1 - len(self._held))
            self._block, self._held = next(self._blocks, (0, 0)), []

    def close(self) -> None:
        """Nothing is left to write after the final `add`."""

    def _write(self, first: int) -> None:
        count, parity = self._block
        data = {i: shard for i, shard in enumerate(self._held) if shard is not None}
        lost = [i for i in range(count) if i not in data]
        if len(data) >= count:
            data.update(zip(lost, reed_solomon.completed(data, lost, count, parity), strict=True))
            self.repaired += [i for i, shard in enumerate(self._held, first) if shard is None]
        block = b"".join(data.get(i, bytes(self.plan.shard)) for i in range(count))
        left = self.plan.size - self.size
        self.digest = (self.digest + block[left:])[:_DIGEST]
        self.size += self.sink.write(block[:left])
