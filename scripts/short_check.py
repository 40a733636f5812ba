"""Use each dependency once, as a user would. `make test-lowest` runs this on the lowest versions."""

import json
import logging
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from distributed import LocalCluster

import emu
from emu.cli.app import COMMANDS

GRID = "--nodes 2,4 --cost 16 --trials 5 --seed 1"


def lowball(arguments: str, status: int = 0) -> str:
    print(f"lowball {arguments}", flush=True)
    command = [sys.executable, "-m", "emu", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    output = done.stdout + done.stderr
    require(done.returncode == status, f"its status is {done.returncode}, not {status}:\n{output}")
    require("Traceback" not in output and "Warning:" not in done.stderr, f"it printed:\n{output}")
    return done.stdout


def require(holds: bool, problem: str) -> None:
    if not holds:
        sys.exit(f"error: {problem}")


def check_usage() -> None:
    lowball("report", status=2)
    lowball("run --no-such-flag", status=2)
    for command in "", *COMMANDS:
        require("Usage:" in lowball(f"{command} --help"), "it shows no usage")


def check_runs() -> None:
    result = json.loads(lowball("run --fast --nodes 4 --cost 16 --trials 40 --seed 1 --out run --json"))
    require(result["exact"]["agrees"], "the trials disagree with the exact values")
    lowball("run --nodes 2 --cost 4 --seed 1")
    lowball(f"sweep {GRID} --out here")
    for folder in "run", "here":
        lowball(f"report {folder}")
        require(any(Path(folder, "figures").glob("*.png")), "the report has no figure")


def check_studies() -> None:
    tuned = json.loads(lowball("tune --cost 64 --nodes 2 --json"))
    require(tuned["worst"] < tuned["defaults"]["worst"], "it did not improve on the defaults")
    found = json.loads(lowball("attack --nodes 4 --cost 64 --json"))
    require(found["activations"] == [[1, 1]], "a tie between schedules was broken in another way")


def check_page() -> None:
    print("lowball run --simulate --web", flush=True)
    command = [sys.executable, "-m", "emu", "run", "--simulate", "--seed", "1", "--web", "--json"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr
        try:
            address = next((line.split()[-3] for line in run.stderr if "page stays" in line), "")
            require(address.startswith("http://127.0.0.1:"), "it gave no address")
            with build_opener(ProxyHandler({})).open(f"{address}frame", timeout=60) as answer:
                require(json.load(answer)["trial"]["totals"]["delivered"] == 1, "the page has no success")
        finally:
            run.send_signal(signal.SIGINT)
        require(run.stderr.read() == "" and run.wait() == 0, "it did not end cleanly")


def check_learning() -> None:
    print("emu.gym_env and emu.parallel_env", flush=True)
    alone = {"group": "1:agent", "adversary": "saturate", "until": 5}
    single, parallel = emu.gym_env(**alone), emu.parallel_env(**alone)
    single.reset(seed=1)
    parallel.reset(seed=1)
    rewards = single.step(1)[1], parallel.step({"node_0": 1})[1]["node_0"]
    require(rewards == (1, 1), "an agent that sends alone is not rewarded")


def check_cluster() -> None:
    with LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.ERROR,
    ) as cluster:
        lowball(f"sweep {GRID} --out there --scheduler {cluster.scheduler_address}")
    same = Path("there/trials.csv").read_bytes() == Path("here/trials.csv").read_bytes()
    require(same, "the cluster's trials differ from the local ones")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        check_usage()
        check_runs()
        check_studies()
        check_page()
        check_learning()
        check_cluster()
    print("All is well.")
