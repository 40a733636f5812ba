"""Read a text file, however an editor or a spreadsheet encoded it."""

import codecs
import re
import zlib
from contextlib import suppress
from pathlib import Path

from emu.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# pcap in microseconds and in nanoseconds, each in both byte orders, and pcapng
_CAPTURES = b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\n\r\r\n"
_COMPRESSED = re.compile(
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|\xfd7zXZ|BZh\d1AY"
)  # gz zst lz4 xz bz2


def read_text(path: str | Path, max_bytes: int, numbers_only: bool = False) -> str:
    """Return the text with "\\n" line ends.

    With `numbers_only` the caller reads nothing but ASCII from it, so an unknown code page is harmless.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    _refuse_other_formats(path, data)
    if len(data) > max_bytes:
        raise BadInput(f"{path} is larger than the limit of {max_bytes >> 20} MB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise BadInput(f"{path} is not valid {encoding.upper()}; save it as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        # Western code pages agree on the micro sign, and what a comment holds does not matter.
        for number, line in enumerate(text.splitlines(), 1):
            if not (numbers_only or line.partition("#")[0].replace("µ", "u").isascii()):
                raise BadInput(f"{path}, line {number}: the text is not UTF-8; save it as UTF-8") from error
    if "\0" in text:
        raise BadInput(f"{path} is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _refuse_other_formats(path: str | Path, data: bytes) -> None:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInput(f"{path} is a workbook or an archive; save it as plain text (CSV for activations)")
    start, compressed = data[:24], _COMPRESSED.match(data)
    with suppress(zlib.error):
        start = zlib.decompressobj(wbits=31).decompress(data[:4096], 24) or start
    if (start.startswith(_CAPTURES) and b"\0" in start) or (compressed and ".pcap" in Path(path).name):
        raise BadInput(
            f"{path} is a capture, not a text file; save its times with "
            "tshark -r CAPTURE -T fields -E header=y -e frame.time_epoch"
        )
    if compressed:
        raise BadInput(f"{path} is compressed, not a text file; unpack it first")
