"""The compose file on a real engine. `make test-containers` prepares the base image and runs these."""

import fcntl
import json
import os
import re
import secrets
import shlex
import signal
import socket
import subprocess
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from support import ROOT, essence, stored_trials, wait_for, write

import emu

pytestmark = pytest.mark.containers
COMPOSE = [
    *shlex.split(os.environ.get("COMPOSE", "docker compose")),
    "--file",
    str(ROOT / "docker-compose.yml"),
]
DEMO = "up", "--build", "--no-color", "--exit-code-from", "adversary"
LONG = {"containers": 3, "protocol": "decrease-slowly", "cost": 4, "slot": "20ms", "trials": 100, "seed": 5}


def docker(*arguments):
    return subprocess.check_output(["docker", *arguments], text=True, stderr=subprocess.STDOUT, timeout=120)


class Project:
    def __init__(self, start, settings):
        self.name = f"lowballtest{secrets.token_hex(4)}"
        self.results = Path(self.name).resolve()
        self.settings = {"containers": 8, "cost": 16, "seed": 27} | settings
        self._start, self._label = start, f"label=com.docker.compose.project={self.name}"
        self._env = {f"LOWBALL_{key.upper()}": str(value) for key, value in settings.items()}
        self._env["LOWBALL_RESULTS"] = str(self.results)

    def start(self, *arguments):
        return self._start("--project-name", self.name, *arguments, program=COMPOSE, env=self._env)

    def make(self, target):
        env = self._env | {"COMPOSE_PROJECT_NAME": self.name}
        return self._start(
            target, f"COMPOSE={shlex.join(COMPOSE[:-2])}", program=["make", "-C", str(ROOT)], env=env
        )

    def do(self, *arguments, status=0):
        process = self.start(*arguments)
        process.process.wait(900)  # it may have to build
        return process.finish(status)

    def containers(self, service):
        role = f"label=com.docker.compose.service={service}"
        return docker("ps", "--all", "--quiet", "--filter", self._label, "--filter", role).split()

    def leftovers(self):
        kinds = ("ps", "--all"), ("network", "ls"), ("volume", "ls")
        return "".join(docker(*kind, "--quiet", "--filter", self._label) for kind in kinds)

    def wait_for_trials(self, more=1):
        def stored():
            return sum(map(stored_trials, self.results.glob("*/trace.jsonl")))

        wanted = stored() + more
        wait_for(lambda: stored() >= wanted, 180)

    def outcome(self):
        [adversary] = self.containers("adversary")
        return int(docker("wait", adversary)), docker("logs", adversary)

    def assert_same_trials_as_local(self):
        flags = {
            key: value
            for key, value in self.settings.items()
            if key not in ("folder", "slot", "timeout", "web_port")
        }
        if "folder" in self.settings:
            flags["protocol"] = f"{self.settings['folder']}/{flags['protocol']}"
        nodes = flags.pop("containers") * flags.pop("nodes_per_container", 1)
        [path] = self.results.glob("*/result.json")
        assert essence(json.loads(path.read_text())) == essence(emu.run(nodes=nodes, fast=True, **flags))


@pytest.fixture(scope="module", autouse=True)
def build_cache():
    """One image that outlasts the projects, so that removing theirs does not remove its layers."""
    name, base = f"lowballtest{secrets.token_hex(4)}", os.environ.get("LOWBALL_BASE", "python:3.11-slim")
    with open(ROOT / "Dockerfile") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # one of pytest's workers builds, and the others reuse its layers
        subprocess.run(
            ["docker", "build", "--quiet", "--build-arg", f"BASE={base}", "--tag", name, ROOT], check=True
        )
    yield
    docker("rmi", name)


@pytest.fixture
def project(start):
    projects = []

    def project(**settings):
        projects.append(Project(start, settings))
        return projects[-1]

    yield project
    for each in projects:
        each.do("--file", str(ROOT / "docker-compose.web.yml"), "down", "--rmi", "local")


def test_the_demo(project):
    demo = project()
    demo.results.mkdir()
    owner = os.getuid() or 1234
    os.chown(demo.results, owner, -1)
    log = demo.do(*DEMO)
    story = "8 nodes joined.*activates 8 packets.*channel is held.*the wakeup reached 8 nodes.*collision cost"
    assert re.search(story, log, re.DOTALL), log
    assert len(set(re.findall(r"joins from ([\d.]+):", log))) == 8
    demo.assert_same_trials_as_local()
    assert len(list(demo.results.glob("*/report.html"))) == 1
    assert {path.stat().st_uid for path in demo.results.rglob("*")} == {owner}

    for found in json.loads(docker("inspect", *demo.containers("node"), *demo.containers("channel"))):
        assert found["Config"]["User"] == "10001:10001" and not found["HostConfig"]["Privileged"]
        assert found["State"]["ExitCode"] == 0  # it stopped on SIGTERM, and did not have to be killed
    assert json.loads(docker("network", "inspect", f"{demo.name}_air"))[0]["Internal"]
    assert demo.leftovers()
    demo.do("down")
    assert not demo.leftovers()


def test_a_protocol_that_listens_under_every_choice_of_the_channel(project):
    choices = {"until": 300, "feedback": "ternary", "jam": 0.1, "success_cost": 3, "max_slots": 400}
    run = project(containers=3, protocol="dcf", adversary="saturate", slot=0, **choices)
    run.do(*DEMO)
    run.assert_same_trials_as_local()
    [path] = run.results.glob("*/result.json")
    assert choices.items() <= json.loads(path.read_text())["scenario"].items()


def test_groups_in_containers_of_their_own_on_the_radio(project):
    flags = {"link": "802.11a-54", "until": "50ms", "warmup": "5ms", "queue": 3, "seed": 3, "trials": 2}
    flags |= {"adversary": "poisson,rate=3000/s", "topology": "hidden", "frame_loss": 0.1}
    further = {"group2_containers": 1, "group2_protocol": "eca,cw_min=7"}
    run = project(containers=2, protocol="dcf", nodes_per_container=2, **further, **flags)
    run.do(*DEMO)
    assert [len(run.containers(service)) for service in ("node", "node2", "node3")] == [2, 1, 0]
    [path] = run.results.glob("*/result.json")
    stored = json.loads(path.read_text())
    assert essence(stored) == essence(emu.run(group=["4:dcf", "2:eca,cw_min=7"], fast=True, **flags))
    assert stored["scenario"]["slot"] == "9us" and len(list(run.results.glob("*/report.html"))) == 1


def test_the_page_is_published_on_loopback_until_it_is_stopped(project):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    run = project(containers=2, trials=2, web_port=port)
    run.do("build")
    make = run.make("compose-web")
    address = make.expect(rf"page stays at (http://127.0.0.1:{port}/\w+/)")[1]
    with build_opener(ProxyHandler({})).open(f"{address}frame", timeout=60) as answer:
        assert json.load(answer)["finished"] == 2
    assert docker("port", *run.containers("adversary")) == f"{port}/tcp -> 127.0.0.1:{port}\n"
    os.killpg(make.process.pid, signal.SIGINT)  # as Ctrl-C does
    make.process.wait(180)
    assert not run.leftovers() and "Traceback" not in make.output, make.output
    assert len(list(run.results.glob("*/report.html"))) == 1, make.output
    run.assert_same_trials_as_local()


def test_two_projects_side_by_side_one_with_the_users_protocol(project):
    write("own/mine.py", "from nodes import Chunk\ndef mine(p):\n    yield Chunk(10**9, p)\n")
    own = {"folder": Path("own").resolve(), "protocol": "mine.py:mine,p=0.3", "adversary": "reactive"}
    both = project(**LONG), project(containers=2, nodes_per_container=3, cost=5, trials=9, seed=1, **own)
    for each in both:
        each.do("up", "--build", "--detach")
    for each in both:
        assert each.outcome()[0] == 0
        each.assert_same_trials_as_local()


@pytest.mark.parametrize(
    "order",
    [("adversary", "node", "channel"), ("node", "channel", "adversary"), ("channel", "adversary", "node")],
    ids="-".join,
)
def test_any_start_order(project, order):
    run = project(containers=2, trials=3, timeout="90s")
    run.do("up", "--build", "--no-start")
    for service in order:
        docker("start", *run.containers(service))
        time.sleep(2)
    assert run.outcome()[0] == 0
    run.assert_same_trials_as_local()


def test_a_pause_and_a_cut_shorter_than_the_timeout_change_nothing(project):
    run = project(**LONG, timeout="40s")
    run.do("up", "--build", "--detach")
    first, second, _ = run.containers("node")
    network = f"{run.name}_air"
    for harm, mend in (
        (["pause", first], ["unpause", first]),
        (["network", "disconnect", network, second], ["network", "connect", network, second]),
    ):
        run.wait_for_trials()
        docker(*harm)
        time.sleep(6)
        assert "trials with seed" not in docker("logs", *run.containers("adversary"))
        docker(*mend)
    assert run.outcome()[0] == 0
    run.assert_same_trials_as_local()


def test_a_killed_node_gives_status_3_and_is_named(project):
    run = project(**LONG | {"trials": 10**5}, timeout="10s")
    run.do("up", "--build", "--detach")
    run.wait_for_trials()
    victim = run.containers("node")[0]
    docker("kill", victim)
    status, log = run.outcome()
    assert status == 3 and f"node-{victim} did not answer" in log


def test_the_same_when_compose_stops_everything_at_the_first_exit(project):
    run = project(**LONG | {"trials": 10**5})
    run.do("build")
    up = run.start(*DEMO)
    run.wait_for_trials(10)
    victim = run.containers("node")[0]
    name = docker("inspect", "--format", "{{.Name}}", victim).strip("/\n")
    docker("kill", victim)
    up.process.wait(120)
    status, log = run.outcome()
    assert up.process.returncode == status == 3, up.output
    assert f"{name} ended in the middle of the run" in log


def test_too_few_nodes_are_counted(project):
    log = project(containers=3, timeout="8s").do(*DEMO, "--scale", "node=2", status=3)
    assert "only 2 of the 3 nodes joined" in log
