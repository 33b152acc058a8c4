"""Text files as editors and spreadsheets save them."""

import codecs
from contextlib import suppress
from pathlib import Path

from liarnum.errors import ScenarioError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_result(path: Path) -> bool:
    """Whether the file is NetCDF, whatever its name."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"\x89HDF"
    return False


def read_bytes(path: Path, limit: int) -> bytes:
    chunks: list[bytes] = []
    try:
        size = path.stat().st_size  # a pipe has none, and is measured as it is read
        with path.open("rb") as file:
            while size <= limit and (chunk := file.read(2**20)):
                chunks.append(chunk)
                size = max(size, 2**20 * (len(chunks) - 1) + len(chunk))
    except (OSError, ValueError) as error:
        raise ScenarioError(f"cannot read it: {getattr(error, 'strerror', error)}.") from None
    if size > limit:
        raise ScenarioError(f"the file is larger than the limit of {limit // 10**6} MB.")
    return b"".join(chunks)


def readings(data: bytes) -> list[str]:
    """The text, with plain line ends. A legacy code page leaves several readings, the likeliest first."""
    start = data[:4096]
    declared = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if declared is None and start.count(0) > len(start) // 4:
        declared = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        texts = [data.decode(declared or "utf-8")]
    except UnicodeDecodeError:
        texts = [] if declared else _legacy(data)
    if not texts or "\0" in texts[0]:
        raise ScenarioError("this is not text, or it is damaged. Save it as UTF-8.")
    return [text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a") for text in texts]


def _legacy(data: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    guessed = [match.encoding for match in from_bytes(data[:100_000])][:4]
    texts = []
    # On the few accented letters of a header, Windows' Western page is a better bet than statistics.
    for encoding in dict.fromkeys(["cp1252", *guessed, "mac_roman", "cp850", "cp1250"]):
        if not encoding.startswith("utf"):
            texts.append(data.decode(encoding, errors="replace"))
    return list(dict.fromkeys(texts))
