"""Run the product as a user does, and see which of its processes are alive."""

import json
import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from textwrap import dedent

import pytest
import warm

ROOT = Path(__file__).resolve().parent.parent
LOWBALL = [sys.executable, "-m", "emu"]
PATIENCE = 90  # for what must happen in the end, however busy the machine is


def lowball(*arguments, status=0, env=None, **options):
    """Run the command to its end. `options` are those of `subprocess.run`, and cost a new interpreter."""
    arguments, environment = [*map(str, arguments)], os.environ | (env or {})
    if not options and warm.can_run(env or {}):
        done = warm.run(arguments, environment, 2 * PATIENCE)
    else:
        options |= {"capture_output": True, "text": True, "timeout": 2 * PATIENCE, "env": environment}
        done = subprocess.run([*LOWBALL, *arguments], **options)
    assert "Traceback" not in done.stderr + done.stdout, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def slow(*values):
    """One case of a parametrized test, which `make test` leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow)


def document(*arguments, **options):
    return json.loads(lowball(*arguments, "--json", **options).stdout)


def essence(result):
    """The trials without their wall times: all that a seed decides."""
    trials = result["trials"] if isinstance(result, dict) else map(vars, result.trials)
    return [{key: value for key, value in trial.items() if not key.endswith("_seconds")} for trial in trials]


def write(name, text):
    path = Path(name).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(dedent(text).lstrip("\n"))
    return path


def records(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines(keepends=True) if line[-1] == "\n"]


def stored_trials(path):
    return sum(record["event"] == "trial" for record in records(path)) if Path(path).exists() else 0


def wait_for(condition, seconds=PATIENCE, what=None):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, what() if what else f"not within {seconds} s"
        time.sleep(0.02)
    return found


def free_address():
    """On a loopback address of its own, where no other test can take the port in the meantime."""
    host = f"127.{1 + secrets.randbelow(250)}.{secrets.randbelow(250)}.{1 + secrets.randbelow(250)}"
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind((host, 0))
        return f"{host}:{10_000 + sock.getsockname()[1] % 20_000}"  # below the ephemeral ports


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this test needs {what}")


def marked(mark):
    """The living processes that have inherited `TEST_MARK=mark`, with their names and command lines."""
    found = {}
    for entry in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            folder = Path("/proc", entry)
            if f"TEST_MARK={mark}".encode() in (folder / "environ").read_bytes():
                found[int(entry)] = (folder / "comm").read_text() + (folder / "cmdline").read_text()
    return found


class Background:
    def __init__(self, stem, arguments, env=None, program=LOWBALL):
        self._mark, self._out, self._err = secrets.token_hex(8), Path(f"{stem}.out"), Path(f"{stem}.err")
        arguments, environment = [*map(str, arguments)], os.environ | (env or {}) | {"TEST_MARK": self._mark}
        with self._out.open("w") as out, self._err.open("w") as err:
            if program == LOWBALL and warm.can_run(env or {}):
                self.process = warm.Command(arguments, environment, self._out, self._err)
            else:
                self.process = subprocess.Popen(
                    [*program, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    env=environment,
                    start_new_session=True,
                )

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def output(self):
        return self.stdout + self._err.read_text()

    def expect(self, pattern):
        return wait_for(lambda: re.search(pattern, self.output), what=lambda: self.output)

    def family(self, word=""):
        """It and its descendants, or those whose name or command line has the word."""
        found = {pid for pid, name in marked(self._mark).items() if word in name}
        if not word and self.process.poll() is None:
            found.add(self.process.pid)  # /proc shows a forked command's environment without the mark
        return sorted(found)

    def signal(self, number):
        self.process.send_signal(number)

    def finish(self, status):
        assert self.process.wait(PATIENCE) == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def assert_no_descendants(self):
        wait_for(lambda: not self.family(), 5, lambda: marked(self._mark))

    def end(self):
        self.process.kill()
        self.process.wait()
        for pid in self.family():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
