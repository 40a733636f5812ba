"""The private server of one `lowball run`, on a bound socket that it inherits.

Its command is `-m channel_server FD [PCAP]`.
"""

import socket
import sys

import uvloop

from channel_server.capture.capturing_socket import CapturingSocket
from channel_server.capture.pcap import CannotCapture
from channel_server.server import keys_from_environment, serve


def main(descriptor: str, pcap: str | None = None) -> None:
    sock, keys = socket.socket(fileno=int(descriptor)), keys_from_environment()
    try:
        uvloop.run(serve(CapturingSocket(sock, pcap, *keys) if pcap else sock, *keys, log=None))
    except CannotCapture as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
