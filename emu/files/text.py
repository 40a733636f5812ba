"""Read a text file, however an editor or a spreadsheet encoded it."""

import codecs
import re
from pathlib import Path

from emu.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CAPTURES = b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n"  # pcap and pcapng


def read_text(path: str | Path, max_bytes: int, numbers_only: bool = False) -> str:
    """Return the text with "\\n" line ends.

    With `numbers_only` the caller reads nothing but ASCII from it, so an unknown code page is harmless.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise BadInput(f"{path} is larger than the limit of {max_bytes >> 20} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInput(f"{path} is a workbook or an archive; save it as plain text (CSV for activations)")
    if data.startswith(_CAPTURES) and b"\0" in data[:24]:
        raise BadInput(
            f"{path} is a capture, not a text file; save its times with "
            "tshark -r CAPTURE -T fields -E header=y -e frame.time_epoch"
        )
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
