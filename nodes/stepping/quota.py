"""A shortcut: under `--lookahead auto`, work out few sends at first, since most trials end within those."""

from channel_server.wire import FOREVER, MAX_SENDS

FIRST_SENDS, FIRST_AGES, GROWTH = 4, 12, 3


def quota(answered: int, first: int, through: int) -> tuple[int, int]:
    """How many sends an answer lists, and through which age it goes on after its first send.

    `answered` counts the answers before this one, which is for the ages `first` to `through`.
    """
    if through < FOREVER:
        return MAX_SENDS, through
    return min(FIRST_SENDS * GROWTH ** min(answered, 4), MAX_SENDS), FIRST_AGES + GROWTH * first
