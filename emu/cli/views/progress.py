"""Signs of life from a long command whose output is not a terminal."""

import time

from emu.cli.output import complain

QUIET_SECONDS = 5.0


class ProgressLines:
    """They go to standard error, where a person sees them even if the results are piped away."""

    def __init__(self) -> None:
        self.postpone()

    def offer(self, line: str) -> None:
        """Print the line if it has been quiet for a while."""
        if time.monotonic() >= self._due:
            complain(line)
            self.postpone()

    def postpone(self) -> None:
        self._due = time.monotonic() + QUIET_SECONDS
