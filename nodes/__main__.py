"""What `lowball node` becomes once it has checked its flags: a process with nothing but the node in it.

Its settings are in the environment, as for any `--node-command`.
"""

import os
import sys

import uvloop

from nodes.loading.kept_state import StateWatch, kept_state_warning
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake
from nodes.process.client import NoServer, exit_on_signal, serve_nodes
from nodes.process.host import Refused
from nodes.process.prints import prepare_node_process, refuse_breakpoint


def main(patience_seconds: float) -> int:
    exit_on_signal()
    sys.breakpointhook = refuse_breakpoint
    env = os.environ
    server, name, key = env["LOWBALL_SERVER"], env["LOWBALL_NAME"], env.get("LOWBALL_NODE_KEY", "")

    def log(line: str) -> None:
        print(f"{name}: {line}", file=sys.stderr, flush=True)

    status = 2
    try:
        protocol = load_protocol(env["LOWBALL_PROTOCOL"])
        status = 3
        quiet = bool(env.get("LOWBALL_SPAWNED"))  # the controller tells that story
        if quiet:
            prepare_node_process()
        else:
            log(f"runs {protocol.label}; gives up after {patience_seconds:g} s without a server at {server}")
        count = int(env["LOWBALL_COUNT"])
        watch = StateWatch(protocol)
        try:
            uvloop.run(
                serve_nodes(protocol, server, key, name, count, patience_seconds, None if quiet else log)
            )
        finally:
            if not quiet and (changed := watch.changed()):
                log(f"warning: {kept_state_warning(protocol.label, changed)}")
    except (Mistake, NoServer) as error:
        log(f"error: {error}")
    except Refused as error:
        log(f"error: the server refused to let it join: {error}")
        status = 2
    except KeyboardInterrupt:
        status = 0
    return status


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1])))
