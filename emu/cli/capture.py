"""`--pcap`, for `lowball run` and `lowball server`: check the file, and say how to read it."""

import os
import shlex
from pathlib import Path

from channel_server.capture.capturing_socket import DISSECTOR
from emu.errors import BadInput
from emu.files.folders import FILES, check_loose_file
from emu.files.names import user_path


def capture_path(text: str, overwrite: bool, out: str | None = None) -> str:
    """`out` is the run's folder, which may be yet to be made."""
    try:
        path = user_path(text)
        check_loose_file(path)
    except BadInput as error:
        raise BadInput(f"--pcap: {error}") from None
    real, stored = Path(os.path.realpath(path)), out and Path(os.path.realpath(out))
    if real == stored or (real.parent == stored and real.name in FILES["run"]):
        raise BadInput(f"--pcap: --out needs {path} for the result; choose another name")
    if not (os.path.isdir(real.parent) or real.parent == stored):
        raise BadInput(f"--pcap: there is no folder {path.parent}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise BadInput(f"--pcap: {path} is not a regular file; name one, such as run.pcap")
    if os.path.exists(path) and not overwrite:
        raise BadInput(f"--pcap: {path} already exists; choose another name, or replace it with --overwrite")
    return str(path)


def how_to_read(path: str) -> str:
    command = shlex.join(["wireshark", "-X", f"lua_script:{DISSECTOR}", "-r", path])
    as_root = "" if os.geteuid() else "\nRun that as an ordinary user: under root, Wireshark may ignore -X."
    return f"To read the capture: {command}{as_root}"
