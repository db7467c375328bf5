"""Checks and prepares the photos and data sheets that a laboratory attaches to a report."""

import io
from typing import Annotated

from pydantic import AfterValidator

from rig.documents.fields import AttachedFile, Attachment

_LONGEST_SIDE = 1400  # pixels: enough for half a page in print


def is_data_sheet(content: bytes) -> bool:
    return content.startswith(b"%PDF-")


def as_photo(content: bytes) -> bytes:
    """Returns a small, upright JPEG without the camera's metadata, such as its position.

    It raises ValueError if the content is not a photo.
    """
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(content), formats=["JPEG", "PNG"]) as opened:
            opened.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
            upright = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise ValueError("is not a whole JPEG, PNG or PDF file; save it as one of those") from None
    on_white = Image.alpha_composite(Image.new("RGBA", upright.size, "white"), upright)
    saved = io.BytesIO()
    on_white.convert("RGB").save(saved, "JPEG", quality=85)
    return saved.getvalue()


def check_attachment(content: bytes) -> None:
    if not is_data_sheet(content):
        as_photo(content)


def _checked(file: AttachedFile) -> AttachedFile:
    if not file.stored:
        check_attachment(file.content)
    return file


ReportAttachment = Annotated[Attachment, AfterValidator(_checked)]
