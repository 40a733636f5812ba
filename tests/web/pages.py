"""A run with a page, as a client without a browser sees it."""

import json
import signal
from http.client import HTTPConnection
from urllib.parse import urlsplit

from support import PATIENCE, wait_for


class Served:
    def __init__(self, start, flags, *more, **options):
        self.run = start("run", "--web", *flags.split(), *more, **options)
        self.address = self.run.expect(r"(?:Watch|Play) at (http://\S+)\n")[1]

    def ask(self, path="", method="GET", **headers):
        """Return the status and the text. The path is under the token, unless it starts with a slash."""
        address = urlsplit(self.address)
        connection = HTTPConnection(address.hostname, address.port, timeout=PATIENCE)
        try:
            connection.request(method, path if path[:1] == "/" else address.path + path, headers=headers)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        finally:
            connection.close()

    def frame(self):
        return json.loads(self.ask("frame")[1])

    def until(self, holds):
        return wait_for(lambda: holds(frame := self.frame()) and frame, what=lambda: self.run.output)

    def phase(self, phase):
        return self.until(lambda frame: frame["game"]["phase"] == phase)

    def move(self, *paths):
        for path in paths:
            assert self.ask(path, "POST") == (200, "")

    def close(self, status=0):
        """Press Ctrl-C once the run is over."""
        self.run.expect("page stays")
        self.run.signal(signal.SIGINT)
        return self.run.finish(status)
