"""Finds the encoding of a user's file. No other module does that."""

import re

WESTERN = "cp1252"
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# The first line that is not plain ASCII decides, so that a garbled line further down does not spoil the headings.
_DECIDING_LINE = re.compile(rb"[\x80-\xff][^\r\n]*")


def encoding_of(content: bytes, code_page: str = WESTERN) -> str:
    """Return the Unicode encoding that a file with this beginning has, or else `code_page`."""
    if content.isascii() and b"\0" not in content[:2]:
        return "utf-8"  # most files are spared the time that it takes to load chardet
    import chardet

    line = _DECIDING_LINE.search(content)
    if line:
        sample = content[: line.end()]
    else:
        sample = content
    found = chardet.detect(sample, include_encodings=[*_UNICODE, WESTERN], compat_names=False, max_bytes=len(sample))
    if found["encoding"] in _UNICODE:
        return found["encoding"]
    return code_page
