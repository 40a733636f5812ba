"""The private server of one `lowball run`, on a bound socket that it inherits: `-m channel_server FD`."""

import socket
import sys

import uvloop

from channel_server.server import keys_from_environment, serve

if __name__ == "__main__":
    uvloop.run(serve(socket.socket(fileno=int(sys.argv[1])), *keys_from_environment(), log=None))
