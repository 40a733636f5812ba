"""What a line above the rows of an activation file is: a header, a title, or possibly either."""

import re

from emu.files.cells import DELIMITERS, is_number, split

_COMMENT_MARK = re.compile(r"^ *(//|[#%!*])+ *")
_LABEL = re.compile(r"^[\w ]+: *")  # as in "columns: slot, count"
# These never choose a column. They only tell a header from a title, and whether it has the usual order.
_MEANINGS = {
    **dict.fromkeys(("slot", "time", "t", "tick", "step", "round", "start", "when"), "slot"),
    **dict.fromkeys(("count", "n", "num", "packet", "node", "size", "freq", "activation"), "count"),
    **dict.fromkeys(("id", "index", "i", "row"), "index"),
}
_PREPOSITIONS = {"per", "by", "in", "at", "for", "each", "every"}


def name(cell: str) -> str:
    return cell.lower().removesuffix("s")


def columns(cells: list[str]) -> tuple[int, int] | None:
    """Where slot and count are, if the cells name both."""
    names = [name(cell) for cell in cells]
    return (names.index("slot"), names.index("count")) if "slot" in names and "count" in names else None


def readings(line: str) -> dict[str, list[str]]:
    """Its cells under each delimiter, as numpy writes a header: behind a comment mark, delimited anyhow."""
    text = _LABEL.sub("", _COMMENT_MARK.sub("", line))
    return {delimiter: split(text, delimiter) for delimiter in DELIMITERS}


def contradicts_usual_order(line: str, delimiter: str, width: int) -> bool:
    """Whether it may be a header over `width` columns, and does not say that they start with slot, count."""
    if any(map(is_number, re.split(r"[\s,;|#]+", line))):
        return False  # a sentence such as "3 packets, then 5", or a row that was commented out
    words = _words(line)
    if words in (["slot"], ["count"]):
        return True
    if (found := columns(words)) and found[1] < found[0] and not _PREPOSITIONS.intersection(words):
        return True
    for mark, cells in readings(line).items():
        if len(cells) in (2, width) and _looks_like_names(line, cells, mark, mark == delimiter):
            return [meaning(cell) for cell in cells[:2]] != ["slot", "count"]
    return False


def _looks_like_names(line: str, cells: list[str], mark: str, like_the_rows: bool) -> bool:
    if len({meaning(cell) for cell in cells} - {None}) > 1:
        return True
    if mark == " ":
        text = " ".join(cells)
        sentence = text == text.capitalize() and not {"slot", "count"}.intersection(_words(text))
        return (
            like_the_rows and not sentence and all(re.fullmatch(r"\w[\w.()\[\]/]*", cell) for cell in cells)
        )
    if all("=" in cell for cell in cells):
        return False  # settings, as in "seed=4,n=16"
    # Prose has a space after its commas, and more than one word between them.
    return f"{mark} " not in line or not any(" " in cell for cell in cells)


def _words(text: str) -> list[str]:
    return [name(word) for word in re.findall(r"[^\W\d_]+", text)]


def meaning(cell: str) -> str | None:
    found = {_MEANINGS[word] for word in _words(cell) if word in _MEANINGS}
    return "index" if "index" in found else found.pop() if len(found) == 1 else None
