"""Read a file as text, in whatever encoding it was saved."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...models.errors import InputError

LARGEST_FILE = 128 * 2**20  # bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_END_OF_FILE = "\x1a\0"  # as DOS tools and data loggers pad with


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put `place` in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_text(path: Path) -> str:
    """The file's text, with every line end as a newline."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"is larger than the limit of {LARGEST_FILE // 2**20} MiB")
    if raw.startswith(_WORKBOOKS):
        raise InputError("is a workbook or an archive; save the sheet as CSV")
    text = _decode(raw).rstrip(_END_OF_FILE).lstrip("\ufeff")
    if "\0" in text:
        raise InputError("is not a text file")
    if not text.strip():
        raise InputError("is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str:
    declared = [encoding for mark, encoding in _MARKS if raw.startswith(mark)]
    # Without a mark, UTF-16 shows as a zero in every other byte.
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if raw[start:200:2].count(0) > len(raw[:200]) / 3:
            declared.append(encoding)
    try:
        return raw.decode(declared[0] if declared else "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            raise InputError(f"is damaged {declared[0]} text at byte {error.start}") from None
        # Digits are the same in every code page, so a wrong guess can only garble a label.
        return raw.decode("cp1252", errors="replace")
