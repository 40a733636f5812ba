"""The station in C, and its copy that forgets to double its window, among built-in `dcf` nodes."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT, lowball, require


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    require(shutil.which("cc") and Path("/usr/include/msgpack.h").exists(), "gcc and libmsgpack-dev")
    folder = shutil.copytree(ROOT / "examples/c", tmp_path_factory.mktemp("station") / "c")
    subprocess.run(["make", "-B", "-C", folder, "CFLAGS=-O1 -Werror"], check=True, capture_output=True)
    return folder


def run_among_dcf(program, *flags):
    """Runs the example's scenario with this program as its station, and gives the result as JSON data."""
    scenario = program.with_suffix(".toml")
    example = (ROOT / "examples/c/among-dcf.toml").read_text()
    scenario.write_text(example.replace("./dcf-station", str(program)))
    common = "--fast", "--seed", 1, "--nodes-per-process", 9, "--timeout", "60s", "--json"
    return json.loads(lowball("run", scenario, *common, *flags).stdout)


def test_the_station_conforms(built):
    flags = "--node-command", built / "dcf-station", "--protocol", "dcf", "--timeout", "60s"
    report = lowball("conform", *flags).stdout
    assert "ok      countdowns that are put off\n" in report and "ok      a queue that runs empty\n" in report
    assert "ok      a delivery with a collision's signal\n" in report
    assert report.endswith("The node conforms.\n")


@pytest.mark.parametrize(
    ("program", "least", "most"), [("dcf-station", 0.06, 0.14), ("forgetful-station", 0.19, 0.3)]
)
def test_only_a_station_that_doubles_its_window_keeps_to_a_tenth(built, program, least, most):
    (trial,) = run_among_dcf(built / program, "--until", "1s")["trials"]
    assert least < trial["groups"][1]["throughput"] / trial["throughput"] < most


def test_neither_lookahead_nor_a_bad_network_changes_the_trial(built):
    # At this load the station both collides and sleeps on an empty queue.
    load = "--adversary", "poisson,rate=2500/s", "--until", "40ms"
    results = [
        run_among_dcf(built / "dcf-station", *load, *flags)
        for flags in [(), ("--lookahead", 1), ("--lookahead", 5, "--net", "loss=0.2,duplicate=0.1")]
    ]
    auto, one_slot, lossy = (result["trials"][0] | {"wall_seconds": 0} for result in results)
    assert auto == one_slot == lossy
    assert auto["groups"][1]["throughput"] > 0 and results[2]["network"]["retransmits"] > 0
