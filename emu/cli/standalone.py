"""`lowball server`, `lowball node` and `lowball ping`: the parts of a run, each by itself."""

import os
import socket
import sys
from typing import Annotated

from emu.cli.options import Pcap, Text, flag, switch
from emu.cli.output import complain, own_output, say
from emu.errors import BadInput, RunBroke, Status

DEFAULT_ADDRESS = "127.0.0.1:7447"
Server = Annotated[
    str, flag("HOST:PORT", f"The channel server. Default: {DEFAULT_ADDRESS}.", "LOWBALL_SERVER")
]


def server(
    listen: Annotated[str, flag("HOST:PORT", f"Port 0 picks a free one. Default: {DEFAULT_ADDRESS}.")] = (
        DEFAULT_ADDRESS
    ),
    receive_buffer: Annotated[Text, flag("BYTES", "The socket's receive buffer. Default: 4 MB.")] = None,
    pcap: Pcap = None,
    overwrite: Annotated[bool, switch("--overwrite", "Replace the file that --pcap names.")] = False,
) -> int:
    """Serve runs, one after another, until stopped.

    Any address but loopback needs LOWBALL_NODE_KEY and LOWBALL_CONTROL_KEY in the environment.

    \b
    Example, in three terminals:
      lowball server --listen 127.0.0.1:7447
      lowball node --server 127.0.0.1:7447 --count 16
      lowball run --server 127.0.0.1:7447 --spawn 0
    """
    import uvloop

    from channel_server import server as udp
    from channel_server.capture.capturing_socket import CapturingSocket
    from channel_server.capture.pcap import CannotCapture
    from channel_server.wire import show_address
    from emu.cli.capture import capture_path, how_to_read
    from emu.emulation.binding import RECEIVE_BUFFER, bind
    from emu.scenario.parsing import whole

    try:
        size = RECEIVE_BUFFER if receive_buffer is None else whole(receive_buffer, 16_384, 2**30)
    except ValueError as error:
        raise BadInput(f"--receive-buffer: {error}") from None
    try:
        keys = udp.keys_from_environment()
        sock = bind(listen, *keys, size)
        if pcap is not None:
            pcap = capture_path(pcap, overwrite)
            sock = CapturingSocket(sock, pcap, *keys)
            complain(how_to_read(pcap))
    except (udp.CannotServe, CannotCapture) as error:
        raise BadInput(str(error)) from None
    try:
        say(f"listening on {show_address(sock.getsockname())}")
        uvloop.run(udp.serve(sock, *keys, log=complain))
    except CannotCapture as error:
        raise RunBroke(str(error)) from None
    except KeyboardInterrupt:
        pass  # it came before the loop's own handler
    return Status.OK


def node(
    server: Server = DEFAULT_ADDRESS,
    protocol: Annotated[
        str, flag("NAME[,k=v]", "As for `run`. Default: lowball.", "LOWBALL_PROTOCOL")
    ] = "lowball",
    count: Annotated[str, flag("K", "Nodes in this process. Default: 1.", "LOWBALL_COUNT")] = "1",
    name: Annotated[
        Text, flag("NAME", "For logs and errors. Default: host and process.", "LOWBALL_NAME")
    ] = None,
    timeout: Annotated[str, flag("TIME", "Give up after this long without a server. Default: 30s.")] = "30s",
) -> int:
    """Join a server as one or more nodes, and stay for later runs.

    \b
    Example:
      lowball node --server 127.0.0.1:7447 --protocol aloha,p=0.05 --count 8
    """
    from channel_server.server import CannotServe, keys_from_environment
    from channel_server.wire import printable
    from emu.emulation.processes import node_environment
    from emu.scenario.flags import read
    from emu.scenario.packing.child_process import python_command
    from emu.scenario.parsing import duration_ns

    try:
        key = keys_from_environment()[0]
    except CannotServe as error:
        raise BadInput(str(error)) from None
    settings = node_environment(
        read("server", server),
        key,
        printable(name or f"{socket.gethostname()}-{os.getpid()}"),
        read("nodes_per_process", count, "--count"),
        read("protocol", protocol),
    )
    command = python_command("nodes", str(duration_ns(read("timeout", timeout)) / 1e9))
    environment = {key: value for key, value in os.environ.items() if key != "LOWBALL_CONTROL_KEY"}
    os.dup2(own_output().fileno(), 1)
    os.execve(sys.executable, command, environment | settings)


def ping(
    server: Server = DEFAULT_ADDRESS,
    timeout: Annotated[str, flag("TIME", "How long to wait for an answer. Default: 2s.")] = "2s",
) -> int:
    """Ask a server whether it is up; this needs no key.

    \b
    Example:
      lowball ping --server 127.0.0.1:7447
    """
    import asyncio

    from emu.emulation.server_link import answers
    from emu.scenario.flags import read
    from emu.scenario.parsing import duration_ns

    if not asyncio.run(answers(read("server", server), duration_ns(read("timeout", timeout)))):
        raise RunBroke(f"no server answered at {server} for {timeout}")
    say(f"the server at {server} answers")
    return Status.OK
