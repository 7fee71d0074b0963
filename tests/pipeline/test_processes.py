"""Tests with real processes: signals, a full disk, a cluster."""

import os
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

import splinepress
from rasters import hills, listing, write_tif

SETTINGS = ["--max-error", "0.1", "--set", "decompose.tile_size=64"]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A raster of a thousand tiles, and the bytes that it compresses to."""
    folder = tmp_path_factory.mktemp("large")
    source = write_tif(folder / "a.tif", hills((2048, 2048)), tiled=True)
    splinepress.compress(source, folder / "a.splz", 0.1, decompose={"tile_size": 64}, workers=1)
    return source, (folder / "a.splz").read_bytes()


@contextmanager
def started(module, *arguments, **options):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(
        command, **{"stderr": subprocess.PIPE, "text": True} | options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def wait_for_tiles(output, count=50):
    journal = output.with_name(f".{output.name}.partial") / "journal"
    wait_for(lambda: journal.exists() and journal.read_bytes().count(b"\n") > count)


def test_help_imports_neither_numba_nor_dask():
    command = [sys.executable, "-X", "importtime", "-m", "splinepress", "compress", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--max-error" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "dask", "numpy"}


@pytest.mark.parametrize("flags", [["--workers", 3], ["--scheduler", "processes", "--workers", 2]])
def test_engines_give_the_same_bytes(cli, large, tmp_path, flags):
    cli("compress", large[0], tmp_path / "a.splz", *SETTINGS, *flags)
    assert (tmp_path / "a.splz").read_bytes() == large[1]


def test_an_error_in_a_worker_process_is_one_sentence(cli, large, tmp_path):
    (cut := tmp_path / "cut.tif").write_bytes(large[0].read_bytes()[:100_000])
    flags = ["--scheduler", "processes", "--workers", 1, "--quiet"]
    (sentence,) = cli(
        "compress", cut, tmp_path / "a.splz", *SETTINGS, *flags, status=1
    ).err.splitlines()
    assert sentence.startswith(f"error: {cut}: it is damaged or cut short")
    assert "Traceback" not in sentence


def test_a_killed_run_resumes_to_the_same_bytes(cli, large, tmp_path):
    arguments = ["compress", large[0], output := tmp_path / "a.splz", *SETTINGS]
    with started("splinepress", *arguments):
        wait_for_tiles(output)
    assert not output.exists()
    # As after a power cut, the journal knows of tiles that never reached the disk.
    with (tmp_path / ".a.splz.partial" / "files" / "a.splz").open("r+b") as file:
        file.truncate(file.seek(0, os.SEEK_END) // 2)
    assert "resumed after" in cli(*arguments).err
    assert output.read_bytes() == large[1]
    assert listing(tmp_path) == ["a.splz"]


def test_tiles_of_other_settings_are_not_resumed(cli, large, tmp_path):
    output = tmp_path / "a.splz"
    with started("splinepress", "compress", large[0], output, *SETTINGS[2:], "--max-error", 9):
        wait_for_tiles(output)
    assert "resumed" not in cli("compress", large[0], output, *SETTINGS).err
    assert output.read_bytes() == large[1]


def test_ctrl_c_stops_cleanly(large, tmp_path):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    arguments = ["compress", large[0], output := tmp_path / "a.splz", *SETTINGS]
    with started("splinepress", *arguments, preexec_fn=as_in_a_terminal) as process:
        wait_for_tiles(output)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert errors.endswith("error: interrupted\n")
    assert "compiling" not in errors
    assert listing(tmp_path) == []


@pytest.mark.parametrize("name", ["b.splz", "b.tif", "b.npy"])
def test_a_full_disk_leaves_nothing(cli, tmp_path, name):
    source = write_tif(tmp_path / "a.tif", hills((300, 300)))
    cli("convert", source, tmp_path / name, "--max-error", 0)
    before = (tmp_path / name).read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (len(before) // 3, len(before) - 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            errors = cli(
                "convert", source, tmp_path / name, "--max-error", 0, "--force", status=1
            ).err
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert f"error: {tmp_path / name}: " in errors
        assert listing(tmp_path) == ["a.tif", name]
        assert (tmp_path / name).read_bytes() == before


def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(large, tmp_path):
    distributed = pytest.importorskip("distributed")
    contact, output = tmp_path / "scheduler.json", tmp_path / "a.splz"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", contact]
    with ExitStack() as stack:

        def dask(*arguments):
            return stack.enter_context(
                started("dask", *arguments, *local, stderr=subprocess.DEVNULL)
            )

        dask("scheduler", "--port", 0)
        workers = [dask("worker", "--nthreads", 4, "--no-nanny") for _ in range(2)]
        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        arguments = ["compress", large[0], output, *SETTINGS, "--scheduler", address]
        with started("splinepress", *arguments) as process:
            wait_for_tiles(output)
            workers[0].kill()
            assert not output.exists()
            errors = process.communicate(timeout=200)[1]
    assert process.returncode == 0, errors
    assert output.read_bytes() == large[1]


def test_an_unreachable_scheduler_is_a_clear_error(cli, large, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("splinepress._jobs.engine._PATIENCE", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        flags = [*SETTINGS, "--scheduler", address]
        errors = cli("compress", large[0], tmp_path / "a.splz", *flags, status=1).err
    assert f"no dask scheduler answers at {address}" in errors
    assert listing(tmp_path) == []
