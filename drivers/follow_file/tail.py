"""This module reads the growing end of a file."""

from pathlib import Path

PIECE = 1 << 18  # bytes read at a time
_MARK = 256  # bytes that identify the file, both at its beginning and where the last read ended


class Tail:
    """Reads what has been added to a file. The file is open only during a read, so that Windows can replace it."""

    def __init__(self, folder: Path, address: str) -> None:
        self._wanted = folder / address
        self.path = self._wanted
        self.rewind()

    def rewind(self) -> None:
        self.offset = 0
        self.size = 0
        self._first = b""
        self._last = b""

    def newest(self) -> Path:
        """Returns the file. If its name has a *, this is the match that was last written to."""
        wanted = self._wanted
        if "*" in wanted.name:
            found = list(wanted.parent.glob(wanted.name))
        else:
            found = [wanted]
        if not any(path.is_file() for path in found):
            raise FileNotFoundError(0, "there is no such file; has the export been started?")
        return max(found, key=lambda path: (path.stat().st_mtime, path.name))

    def read(self) -> tuple[bool, bytes]:
        """Returns whether the piece starts at the beginning of the file, and the next piece."""
        path = self.newest()
        with path.open("rb") as file:
            first = file.read(len(self._first))
            file.seek(self.offset - len(self._last))
            if (path, first, file.read(len(self._last))) != (self.path, self._first, self._last):
                self.rewind()
            file.seek(self.offset)
            data = file.read(PIECE)
            self.path = path
            self.size = file.seek(0, 2)
        from_start = self.offset == 0
        if from_start:
            self._first = data[:_MARK]
        self.offset = self.offset + len(data)
        self._last = (self._last + data)[-_MARK:]
        return from_start, data

    def skip_to_the_end(self) -> None:
        self.offset = (self.size - PIECE) // 4 * 4
        self._last = b""
