"""Read a file as text, in whatever encoding it was saved."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...models.errors import InputError

LARGEST_FILE = 128 * 2**20  # characters
LONGEST_LINE = 16 * 2**20
SNIFFED = 200  # bytes
_FALLBACK = "pvhil-windows-1252"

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


@contextmanager
def text_lines(path: Path) -> Iterator[Iterator[str]]:
    """The file's lines as they are read, each ending in a newline whatever it was saved with."""
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.peek(SNIFFED)[:SNIFFED])
            with io.TextIOWrapper(file, encoding, errors=_FALLBACK) as text:
                yield _lines(text)
    except UnicodeDecodeError as error:
        raise InputError(f"is damaged {error.encoding} text") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_text(path: Path) -> str:
    """The whole of a file that is not too large for that."""
    kept, size = [], 0
    with text_lines(path) as lines:
        for line in lines:
            kept.append(line)
            if (size := size + len(line)) > LARGEST_FILE:
                raise InputError(f"is larger than the limit of {LARGEST_FILE // 2**20} MiB")
    text = "".join(kept)
    if not text.strip():
        raise InputError("is empty")
    return text


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    while line := text.readline(LONGEST_LINE):
        is_whole = len(line) < LONGEST_LINE
        line = line.rstrip(_END_OF_FILE).lstrip("\ufeff")
        if "\0" in line or not is_whole:
            raise InputError("is not a text file")
        yield line


def _encoding(start: bytes) -> str:
    if start.startswith(_WORKBOOKS):
        raise InputError("is a workbook or an archive; save the sheet as CSV")
    declared = [encoding for mark, encoding in _MARKS if start.startswith(mark)]
    # Without a mark, UTF-16 shows as a zero in every other byte.
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 3:
            declared.append(encoding)
    return declared[0] if declared else "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Digits are the same in every code page, so a wrong guess can only garble a label."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_FALLBACK, _as_windows_1252)
