"""What a controller needs of the traffic of real programs. `emu/lan` provides it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from channel_server.wire import Message


class LiveTraffic(ABC):
    """Packets that arrive unannounced in a run's one trial, and whoever says when that ends."""

    @abstractmethod
    def begin(self, send: Callable[..., None], fail: Callable[[Exception], None]) -> None:
        """The trial is about to be asked for. `send` takes a command's fields, and `fail` ends the run."""

    @abstractmethod
    def take(self, report: Message) -> None:
        """It sees each of the server's messages at once, since a program waits. It must not raise."""

    @abstractmethod
    def end(self) -> None:
        """The trial is over, however it ended."""

    @abstractmethod
    def remarks(self) -> tuple[list[str], list[str]]:
        """Sentences for the result to keep, and warnings."""
