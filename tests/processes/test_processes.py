"""Whatever dies, the run says so, keeps its finished trials and leaves nothing behind."""

import json
import os
import resource
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import document, lowball, slow, stored_trials, wait_for, write

import emu
from emu.emulation import capacity

ENDLESS = "run", "--nodes", 4, "--fast", "--trials", 10**6, "--out", "run"


def under_way(start, *flags, **options):
    run = start(*ENDLESS, *flags, **options)
    wait_for(lambda: stored_trials("run/trace.jsonl") >= 3, what=lambda: run.output)
    return run


def assert_trials_survive(status):
    result = json.loads(Path("run/result.json").read_text())
    assert result["status"] == status
    assert stored_trials("run/trace.jsonl") >= 3
    assert status == "running" or len(result["trials"]) == stored_trials("run/trace.jsonl")
    assert "The audit passes" in lowball("audit", "run").stdout


@pytest.mark.parametrize(
    ("blow", "words"),
    [(signal.SIGKILL, "was killed by SIGKILL (exit status -9)"), slow(signal.SIGSTOP, "stopped or stuck")],
)
def test_a_node_that_is_killed_or_stopped_ends_the_run(start, blow, words):
    run = under_way(start, "--timeout", "3s")
    os.kill(run.family("lowball-node")[0], blow)
    output = run.finish(3)
    assert "error: node-" in output and words in output
    run.assert_no_descendants()
    assert_trials_survive("broke")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise KeyError('oops')", "faulty.py, line 7: KeyError: 'oops'"),
        ("os._exit(7)", "exited with status 7"),
        slow("while True: pass", "did not answer for 3 s"),
    ],
)
def test_a_node_that_raises_exits_or_loops_is_named_with_its_last_lines(start, fault, words):
    write(
        "faulty.py",
        f"""
        import os
        from nodes import Chunk

        def faulty():
            yield Chunk(3, 0)
            print("my last words")
            {fault}
        """,
    )
    run = start("run", "--nodes", 1, "--protocol", "faulty.py:faulty", "--timeout", "3s")
    report = run.finish(3).partition("error: ")[2]
    assert report.startswith("node-0") and words in report and "my last words" in report
    run.assert_no_descendants()


@pytest.mark.slow
def test_under_drop_the_run_goes_on_and_is_marked(start):
    flags = "--nodes", 3, "--protocol", "aloha,p=0.3", "--cost", 2, "--slot", "10ms", "--late", "drop"
    run = start("run", *flags, "--trials", 100, "--seed", 1, "--out", "run", "--json")
    wait_for(lambda: stored_trials("run/trace.jsonl"))
    os.kill(run.family("lowball-node")[0], signal.SIGKILL)
    run.finish(4)
    result = json.loads(run.stdout)
    assert len(result["trials"]) == 100 and not result["trials"][-1]["faithful"]
    assert "SIGKILL" in result["lost"][0]
    lowball("audit", "run")


@pytest.mark.parametrize(
    ("blow", "status", "stored"),
    [
        (signal.SIGINT, 130, "interrupted"),
        slow(signal.SIGTERM, 130, "interrupted"),
        (signal.SIGKILL, -9, "running"),
    ],
)
def test_the_end_of_the_controller_leaves_the_trials_and_no_process(start, blow, status, stored):
    run = under_way(start)
    os.killpg(run.process.pid, blow)  # the whole group, as a terminal does
    run.finish(status)
    run.assert_no_descendants()
    assert_trials_survive(stored)


@pytest.mark.parametrize("victim", ["channel_server", slow("nodes.process.launcher")])
def test_the_death_of_the_server_or_the_launcher_ends_the_run(start, victim):
    run = under_way(start)
    [pid] = set(run.family(victim)) - set(run.family("lowball-node"))
    os.kill(pid, signal.SIGKILL)
    assert "killed" in run.finish(3)
    run.assert_no_descendants()
    assert_trials_survive("broke")


def test_a_signal_in_the_instant_after_the_fork_just_ends_the_node(start):
    write(
        "early.py",
        "import os, signal\nfrom nodes.protocols.baselines import aloha\n"
        "os.register_at_fork(after_in_child=lambda: signal.raise_signal(signal.SIGTERM))\n",
    )
    assert "killed by SIGTERM" in start("run", "--nodes", 1, "--protocol", "early.py:aloha").finish(3)


@pytest.mark.parametrize("processes", [slow(2), 3, slow(20)])
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_a_blow_during_start_up_leaves_no_process(start, blow, processes):
    run = start("run", "--nodes", 200, "--trials", 10**6, "--fast")
    wait_for(lambda: len(run.family()) >= processes)
    run.signal(blow)
    run.finish(130 if blow == signal.SIGINT else -9)
    run.assert_no_descendants()


def test_the_death_of_the_server_during_start_up_leaves_no_process(start):
    run = start("run", "--nodes", 200, "--trials", 10**6, "--fast")
    os.kill(wait_for(lambda: run.family("channel_server"))[0], signal.SIGKILL)
    assert "the channel server was killed" in run.finish(3)
    run.assert_no_descendants()


@pytest.mark.parametrize("blow", [slow(signal.SIGINT), signal.SIGKILL])
def test_a_wrapper_scripts_stubborn_children_are_cleaned_up(start, blow):
    write(
        "wrapper.sh",
        f"""
        trap '' TERM
        sleep 200 &
        setsid sleep 200 &
        {sys.executable} -m emu node
        """,
    )
    run = under_way(start, "--nodes", 2, "--node-command", "sh wrapper.sh", "--timeout", "60s")
    assert len(run.family("sleep")) == 4
    run.signal(blow)
    run.finish(130 if blow == signal.SIGINT else -9)
    run.assert_no_descendants()


@pytest.mark.slow
def test_a_stuck_adversary_is_reported_with_its_line():
    write("stuck.py", "from emu import Move\ndef stuck():\n    yield Move(1)\n    while True: pass\n")
    flags = "--adversary", "stuck.py:stuck", "--nodes", 2, "--timeout", "3s"
    assert "stuck.py, line 4" in lowball("run", *flags, status=2).stderr


def limit(kind, soft, hard=None):
    return lambda: resource.setrlimit(kind, (soft, hard or soft))


@pytest.mark.slow
def test_finished_trials_survive_a_full_disk():
    no_cache = {"PYTHONDONTWRITEBYTECODE": "1"}  # the limit would leave compiled modules cut short
    done = lowball(*ENDLESS, status=3, env=no_cache, preexec_fn=limit(resource.RLIMIT_FSIZE, 100_000))
    assert "cannot write" in done.stderr
    assert_trials_survive("broke")


def test_a_result_is_replaced_only_on_request():
    flags = "run", "--nodes", 1, "--out", "run"
    first = document(*flags, "--simulate", "--seed", 1)
    assert "--overwrite" in lowball(*flags, status=2).stderr
    lowball(*flags, "--overwrite", "--node-command", "false", status=3)
    assert json.loads(Path("run/result.json").read_text()) == first
    second = document(*flags, "--simulate", "--seed", 2, "--overwrite")
    assert json.loads(Path("run/result.json").read_text()) == second != first


@pytest.mark.slow
def test_a_low_soft_limit_on_descriptors_is_raised():
    result = document("run", "--nodes", 80, "--fast", preexec_fn=limit(resource.RLIMIT_NOFILE, 48, 512))
    assert result["trials"][0]["woken"] == 80


@pytest.mark.parametrize(
    ("kind", "words"),
    [(resource.RLIMIT_NOFILE, "file descriptors"), slow(resource.RLIMIT_NPROC, "limit on processes")],
)
def test_a_hard_limit_is_refused_before_spawning(kind, words):
    error = lowball("run", "--nodes", 500, status=2, preexec_fn=limit(kind, 100)).stderr
    assert words in error and "--nodes-per-process" in error


def test_too_little_memory_is_refused_before_spawning(monkeypatch):
    monkeypatch.setattr(capacity, "_free_memory", lambda: 100 << 20)
    with pytest.raises(emu.BadInput, match=r"free memory.*--nodes-per-process"):
        emu.run(nodes=500)


@pytest.mark.slow
def test_a_paused_controller_is_not_a_broken_run(start):
    run = under_way(start, "--timeout", "2s")
    run.signal(signal.SIGSTOP)
    time.sleep(3)
    before = stored_trials("run/trace.jsonl")
    run.signal(signal.SIGCONT)
    wait_for(lambda: stored_trials("run/trace.jsonl") > before + 3, what=lambda: run.output)


@pytest.mark.slow
def test_a_pause_in_the_middle_of_a_move_is_not_the_adversarys_fault(start):
    write(
        "pausing.py",
        """
        import os, signal, threading, time
        from emu import Move

        def adversary(nodes):
            if threading.current_thread().name == "lowball":  # and not where it is only tried out
                os.kill(os.getpid(), signal.SIGSTOP)
                time.sleep(0.2)
            yield Move(activate=nodes)
        """,
    )
    run = start("run", "--nodes", 2, "--fast", "--adversary", "pausing.py:adversary", "--timeout", "2s")
    wait_for(lambda: psutil.Process(run.process.pid).status() == "stopped", what=lambda: run.output)
    time.sleep(3)
    run.signal(signal.SIGCONT)
    run.finish(0)
