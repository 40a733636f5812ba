"""Who may look: only a request with the token, for this machine, from no other site's page.

A `Host` names this machine if it is `localhost`, a loopback address, the address that the request reached,
or the host in `--web-listen`. Beyond loopback the machine's own name counts too.
"""

import secrets
import socket
from contextlib import suppress
from hmac import compare_digest
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Gate:
    def __init__(self, host: str, loopback: bool) -> None:
        self.token = secrets.token_hex(16)
        self._names = {"localhost", host.lower()}
        if not loopback:
            name = socket.gethostname().lower()
            self._names |= {name, f"{name}.local"}

    def objection(self, request: web.BaseRequest) -> str | None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        offered = request.path.lstrip("/").partition("/")[0]
        if not compare_digest(offered.encode(errors="replace"), self.token.encode()):
            return "Use the whole address that `lowball run --web` printed. Each run has a new one."
        if not self._is_ours(host, request):
            return "The page is not served under that host name. Use the address, or name it in --web-listen."
        if origin not in (None, f"http://{host}"):
            return "Another site's page may not use this one."
        return None

    def _is_ours(self, host: str, request: web.BaseRequest) -> bool:
        """A foreign name that resolves to this machine is how a site would get round the check of Origin.

        The port is not compared, since a tunnel or a container may change it.
        """
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if "@" in host or name in self._names:
                return "@" not in host
            reached = request.transport and request.transport.get_extra_info("sockname")[0]
            return ip_address(name).is_loopback or str(ip_address(name)) == reached
        return False
