"""Text files as editors and spreadsheets save them."""

import codecs
from contextlib import suppress
from pathlib import Path

from liarnum.errors import ScenarioError

LARGEST_FILE = 100 * 10**6  # bytes, of opinions or of edges
#: UTF-32 comes first, since one of its marks starts as UTF-16's does.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HDF5 = b"\x89HDF"  # how a NetCDF file starts
_SIGNATURE = 16  # bytes
_CHUNK = 2**20  # bytes
#: So many bytes are searched for the zeros of UTF-16, and so many for the letters of a code page.
_UTF16_SAMPLE = 4096
_CODE_PAGE_SAMPLE = 100_000
_MOST_GUESSES = 4


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its kind. Nothing of a pipe, which can be read only once."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_SIGNATURE)
    return b""


def is_result(path: Path) -> bool:
    """Whether the file is NetCDF, whatever its name."""
    return first_bytes(path).startswith(_HDF5)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    chunks: list[bytes] = []
    read_so_far = 0
    try:
        size = path.stat().st_size  # a pipe has none, and is measured as it is read
        with path.open("rb") as file:
            while size <= limit and (chunk := file.read(_CHUNK)):
                chunks.append(chunk)
                read_so_far += len(chunk)
                size = max(size, read_so_far)
    except (OSError, ValueError) as error:
        raise ScenarioError(f"cannot read it: {getattr(error, 'strerror', error)}.") from None
    if size > limit:
        raise ScenarioError(f"the file is larger than the limit of {limit // 10**6} MB.")
    return b"".join(chunks)


def readings(data: bytes) -> list[str]:
    """The text, with plain line ends. A legacy code page leaves several readings, the likeliest first."""
    encoding = _evident_encoding(data)
    try:
        texts = [data.decode(encoding or "utf-8")]
    except UnicodeDecodeError:
        texts = [] if encoding else _legacy(data)
    if not texts or "\0" in texts[0]:
        raise ScenarioError("this is not text, or it is damaged. Save it as UTF-8.")
    return [_plain(text) for text in texts]


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark declares, or UTF-16 if many bytes are zero."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_UTF16_SAMPLE]
    if start.count(0) <= len(start) // 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _plain(text: str) -> str:
    """Without a byte order mark or DOS's end-of-file mark, and with Unix's line ends."""
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _legacy(data: bytes) -> list[str]:
    """The distinct readings under the likely code pages."""
    from charset_normalizer import from_bytes

    guessed = [match.encoding for match in from_bytes(data[:_CODE_PAGE_SAMPLE])]
    # On the few accented letters of a header, Windows' Western page is a better bet than statistics.
    encodings = ["cp1252", *guessed[:_MOST_GUESSES], "mac_roman", "cp850", "cp1250"]
    texts = []
    for encoding in dict.fromkeys(encodings):
        if not encoding.startswith("utf"):
            texts.append(data.decode(encoding, errors="replace"))
    return list(dict.fromkeys(texts))
