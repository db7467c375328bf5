"""The growing end of a file."""

from pathlib import Path

PIECE = 1 << 18  # bytes read at a time
_MARK = 256  # bytes by which the file is known again, at its beginning and where we stopped


class Tail:
    """What has been added to a file. It is open only during a read, so that Windows lets its writer replace it."""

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
        """With * in the name, the file that was last written to."""
        wanted = self._wanted
        found = list(wanted.parent.glob(wanted.name)) if "*" in wanted.name else [wanted]
        if not any(path.is_file() for path in found):
            raise FileNotFoundError(0, "there is no such file; has the export been started?")
        return max(found, key=lambda path: (path.stat().st_mtime, path.name))

    def read(self) -> tuple[bool, bytes]:
        """Whether it is read from its beginning, and the next piece."""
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
        self._first = data[:_MARK] if from_start else self._first
        self.offset = self.offset + len(data)
        self._last = (self._last + data)[-_MARK:]
        return from_start, data

    def skip_to_the_end(self) -> None:
        self.offset = (self.size - PIECE) // 4 * 4
        self._last = b""
