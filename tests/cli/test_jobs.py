"""Tests of the process pool, and of progress reports."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

import pastecalc
from pastecalc.results import process_pool, tasks
from pastecalc.results.progress import PROGRESS_CALLBACK
from pastecalc.studies import risk
from tests.benchmarks.feature_mines import SOLIDS_DISTRIBUTION, write_feature_mine
from tests.support import CASES_DIRECTORY, run_cli


@pytest.fixture
def pool_sizes(monkeypatch):
    """Make every task look long, and return the list of the sizes of the pools that start."""
    sizes, map_in_pool = [], process_pool.map_in_pool

    def record_pool(function, items, worker_count, task_seconds):
        sizes.append(worker_count)
        return map_in_pool(function, items, worker_count, task_seconds)

    monkeypatch.setattr(process_pool, "map_in_pool", record_pool)
    monkeypatch.setattr(tasks, "_estimate_task_seconds", lambda end_times: len(end_times) - 1.0)
    return sizes


@contextmanager
def use_start_method(name):
    previous = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method(name, force=True)
    try:
        yield
    finally:
        multiprocessing.set_start_method(previous, force=True)


def assert_same_output(*arguments):
    assert run_cli(*arguments, "--jobs", "2") == run_cli(*arguments, "--jobs", "1")


@pytest.mark.parametrize("command", ["check", "schedule", "window", "profile"])
def test_output_is_the_same_for_any_number_of_jobs(tmp_path, pool_sizes, command):
    path = write_feature_mine(tmp_path, "flush", 2)
    assert_same_output(command, path)
    assert_same_output(command, path, "--format", "csv")
    assert set(pool_sizes) == {2}


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        *([name] for name in ("gradient", "selfflow", "critical", "check", "schedule", "show")),
        *([name] for name in ("window", "profile", "surge", "flush", "size", "recipe")),
        ["size", "--solve", "flow.dry_solids"],
        ["risk", "--samples", "64", "--set", SOLIDS_DISTRIBUTION],
    ],
    ids=" ".join,
)
def test_paths_and_files_can_be_sent_to_spawned_processes(tmp_path, pool_sizes, arguments):
    path = write_feature_mine(tmp_path, "pours", 2)
    copies = [path.with_stem(name) for name in ("second", "third")]
    for copy in copies:
        copy.write_text(path.read_text())
    with use_start_method("spawn"):
        assert_same_output(*arguments, path, *copies)
    assert pool_sizes or arguments == ["size"]


def test_batch_keeps_errors_plots_and_sweeps_of_each_file(tmp_path, write_file, pool_sizes):
    text = (CASES_DIRECTORY / "stiff-paste.yaml").read_text()
    for name, velocity in enumerate(["1", "[1, 2]", "fast", "{from: 1, to: 2, steps: 20000}"]):
        write_file(text.replace("velocity: 1 m/s", f"velocity: {velocity}"), f"cases/{name}.yaml")
    with use_start_method("spawn"):
        assert_same_output("gradient", tmp_path / "cases", "--format", "csv")
    run_cli("gradient", tmp_path / "cases", "--plot", tmp_path / "plot.svg", "--jobs", "2")
    assert pool_sizes == [2, 2] and len(list(tmp_path.glob("plot-*.svg"))) == 3


def test_short_work_starts_no_pool(monkeypatch):
    monkeypatch.setattr(process_pool, "map_in_pool", None)
    with tasks.allow_jobs(8):
        assert tasks.map_tasks(abs, [-3, 2, -1]) == [3, 2, 1]


def test_first_error_is_raised_and_workers_are_ended(pool_sizes):
    with tasks.allow_jobs(2), pytest.raises(ValueError, match="'x'"):
        tasks.map_tasks(int, ["1", "2", "x", "y"])
    assert pool_sizes == [2] and not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform != "linux", reason="needs process groups")
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_signal_leaves_no_process(tmp_path, signal_number):
    script = (
        "import pathlib, signal, sys, time\n"
        "from pastecalc.results.process_pool import map_in_pool\n"
        "def wait(path): pathlib.Path(path).touch(); time.sleep(600)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "if __name__ == '__main__': map_in_pool(wait, sys.argv[1:], 2, 1.0)"
    )
    (tmp_path / "script.py").write_text(script)
    markers = [tmp_path / "a", tmp_path / "b"]
    command = [sys.executable, tmp_path / "script.py", *markers]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)
    try:
        while process.poll() is None and not all(map(os.path.exists, markers)):
            time.sleep(0.05)
        process.send_signal(signal_number)
        process.communicate(timeout=60)  # every worker holds the pipe until it ends
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert process.returncode == -signal_number


@pytest.mark.parametrize("study", ["check", "schedule", "window", risk.create_study(64)])
def test_progress_rises_through_each_path(tmp_path, study):
    path, fractions = write_feature_mine(tmp_path, "plain", 2), []
    case = pastecalc.load_case(path, dict([SOLIDS_DISTRIBUTION.split("=")]))
    token = PROGRESS_CALLBACK.set(fractions.append)
    pastecalc.run(study, case)
    PROGRESS_CALLBACK.reset(token)
    assert fractions == sorted(fractions) and {0.25, 0.5, 0.75, 1.0} <= set(fractions)
