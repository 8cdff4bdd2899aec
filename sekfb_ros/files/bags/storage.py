"""One file of a bag, read through its index if that is whole and from the front otherwise."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection

from sekfb_ros.files.bags import salvage
from sekfb_ros.files.bags.definitions import Channel, Record

# rosbags puts an SQLite file's path into a URI without escaping it.
URI_CHARACTERS = frozenset("?#%")

_Scanner = Callable[[Path], Iterator[Record]]
_SCANNERS: dict[bytes, tuple[str, _Scanner]] = {
    salvage.MCAP_MAGIC: (".mcap", salvage.scan_mcap),
    salvage.SQLITE_MAGIC: (".db3", salvage.scan_sqlite),
    salvage.ROS1_MAGIC: (".bag", salvage.scan_ros1),
}


class Storage:
    """`counts` has the messages of each channel, and `damaged` says whether some may be lost.

    Damage makes the libraries underneath raise errors of almost any class, so all are caught.
    """

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        self.name = path.name
        self.counts: Counter[Channel] = Counter()
        self.damaged = False
        self._reader: rosbag1.Reader | rosbag2.Reader | None = None
        self._path = self._decompress(path, cleanup) if path.suffix == ".zstd" else path
        with self._path.open("rb") as stream:
            head = stream.read(32)
        self._scanner: _Scanner | None
        known = [entry for magic, entry in _SCANNERS.items() if head.startswith(magic)]
        self._format, self._scanner = known[0] if known else ("", None)
        try:
            self._open_index(cleanup)
        except Exception:
            self._reader = None
        if self._reader is None or not self.counts.total():
            self._reader = None
            self.counts = Counter(channel for channel, _, _ in self._scan())

    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        """Yield the records of `channels` in the order in which they were recorded."""
        if self._reader is None:
            yield from (record for record in self._scan() if record[0] in channels)
            return
        connections = [c for c in self._reader.connections if self._channel(c) in channels]
        by_id = {connection.id: self._channel(connection) for connection in connections}
        expected, read = sum(connection.msgcount for connection in connections), 0
        if not expected:
            return
        try:
            for connection, time_ns, data in self._reader.messages(connections):
                read += 1
                yield by_id[connection.id], time_ns, data
        except Exception:
            self.damaged = True
        if not read:
            # MCAP's index of the messages in each chunk is optional, and rosbags relies on it.
            yield from (record for record in self._scan() if record[0] in channels)
        elif read < expected:
            self.damaged = True

    def _open_index(self, cleanup: ExitStack) -> None:
        if not self._format or salvage.write_ahead_log(self._path):
            return
        if self._format == ".db3" and URI_CHARACTERS & set(str(self._path)):
            return
        if self._format == ".bag":
            self._reader = cleanup.enter_context(rosbag1.Reader(self._path))
        else:
            self._reader = cleanup.enter_context(rosbag2.Reader(self._path))
        for connection in self._reader.connections:
            self.counts[self._channel(connection)] += connection.msgcount

    def _channel(self, connection: Connection) -> Channel:
        definition = connection.msgdef.data
        return Channel(connection.topic, connection.msgtype, definition, self._format == ".bag")

    def _scan(self) -> Iterator[Record]:
        if self._scanner is None:
            self.damaged = True
            return
        try:
            yield from self._scanner(self._path)
        except OSError:
            raise
        except Exception:
            self.damaged = True

    def _decompress(self, path: Path, cleanup: ExitStack) -> Path:
        plain = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="sekfb-")), path.stem)
        decompressor = salvage.decompressor("zstd")
        with path.open("rb") as source, plain.open("wb") as target:
            pending = b""
            while block := pending or source.read(1 << 16):
                if decompressor.eof:
                    decompressor = salvage.decompressor("zstd")
                try:
                    content = decompressor.decompress(block)
                except Exception:
                    break
                target.write(content)
                pending = decompressor.unused_data
        self.damaged = not decompressor.eof
        return plain
