"""The `lowball` command."""

import os
import signal
import sys
from types import FrameType

from emu.errors import BadInput, refuse_name_clash
from emu.files.names import inert


def _interrupt(signum: int, frame: FrameType | None) -> None:
    """Unwind once. A second signal ends this process outright, and the launcher still cleans up after it."""
    for each in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(each, lambda *_: os._exit(130))
    raise KeyboardInterrupt


def _open_missing_streams() -> None:
    """After `>&-` the next file to be opened would take the stream's place, and get what is printed."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)  # the lowest that is free
            setattr(sys, name, os.fdopen(descriptor, "w" if descriptor else "r", closefd=False))


def main() -> None:
    _open_missing_streams()
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, _interrupt)
    # Our arrays are small, and a pool of spinning threads would take the nodes' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        refuse_name_clash()
        from emu.cli.app import app

        app(prog_name="lowball")
    except KeyboardInterrupt:
        sys.exit(130)
    except BadInput as error:
        print(f"error: {inert(str(error))}", file=sys.stderr)
        sys.exit(error.status)


if __name__ == "__main__":
    main()
