"""What the command line says, and how it exits."""

import errno
import os
import subprocess
import sys

import pytest
import typer

import qfbm_fast as qf
from qfbm_fast.cli import app, messages
from qfbm_fast.stores.errors import ClusterError
from tests.helpers import python

SAMPLE = "sample --alpha 3 --lmax 4 --hurst 0.7 --steps 5"
PATHS = "paths --hurst 0.5 --steps 5"
COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sample --hurst 0.5 --steps 5 -o a.zarr", "exactly one of"),
        ("sample --alpha 3 --hurst 0.5 --steps 5 -o a.zarr", "need --lmax"),
        ("sample --spectrum [red]n_steps.txt --hurst 0.5 --steps 5 -o a.zarr", "[red]n_steps.txt"),
        (f"{SAMPLE} --hurst 1.5 -o a.zarr", "--hurst must be strictly between 0 and 1, got 1.5"),
        (f"{SAMPLE} --steps 0 -o a.zarr", "--steps must be between"),
        (f"{SAMPLE} --steps many -o a.zarr", "Invalid value for '--steps'"),
        (f"{SAMPLE} --convention dl -o a.zarr", "for --spectrum only"),
        (f"{SAMPLE} --exact-levels 3 -o a.zarr", "needs --mu"),
        (f"{SAMPLE} --mu 2 --exact-levels 13 -o a.zarr", "--exact-levels must be"),
        (f"{SAMPLE} --method crmd -o a.zarr", "needs --mu"),
        (f"{SAMPLE} --method fft -o a.zarr", "--method must be"),
        (f"{SAMPLE} --method cholesky --mu 2 -o a.zarr", "--mu is for CRMD"),
        (f"{SAMPLE} --rate 1 --mu 2 -o a.zarr", "--rate needs the Cholesky method"),
        (f"{SAMPLE} --rate -1 -o a.zarr", "--rate must be"),
        (f"{SAMPLE} --stationary -o a.zarr", "--stationary needs --rate"),
        (f"{SAMPLE} --rate 1 --normalized -o a.zarr", "--stationary"),
        (f"{SAMPLE} --t-max 1 --dt 1 -o a.zarr", "not both"),
        (f"{SAMPLE} --grid healpix -o a.zarr", "--grid must be"),
        (f"{SAMPLE} --grid 0x3 -o a.zarr", "--grid 0x3"),
        ("sample --matern 0 1 --lmax 4 --hurst 0.5 --steps 5 -o a.zarr", "In --matern, `smooth"),
        (f"{SAMPLE} --scheduler nonsense -o a.zarr", "--scheduler must be"),
        (f"{SAMPLE} --seed x -o a.zarr", "--seed must be"),
        (f"{SAMPLE} --dtype int -o a.zarr", "--dtype must be"),
        (f"{SAMPLE} --epoch 2024-01-01 -o a.zarr", "--time-unit"),
        (f"{SAMPLE} --overwrite --resume -o a.zarr", "--overwrite or --resume"),
        (f"{SAMPLE} --steps 100000000 -o a.zarr", "--max-memory"),
        (f"{SAMPLE} -o max_memory.txt", "got 'max_memory.txt'"),
        (f"{SAMPLE} -o memory://bucket/a.nc", "written to a URL"),
        (f"{SAMPLE} --members 2 -o a.stream", "--members is for stores"),
        (f"{SAMPLE} --units K -o a.stream", "--units is for stores"),
        (SAMPLE, "--output"),
        (f"{PATHS} --paths 0 -o a.npy", "--paths must be"),
        (f"{PATHS} -o a.zarr", ".npy, .csv or .stream"),
        (f"{PATHS} --noise -o a.npy", "--noise is for --continue"),
        (f"{PATHS} --continue a.csv --path --dt 1 -o a.npy", "--dt does not go with --continue"),
        ("paths --steps 5 -o a.npy", "Give --hurst"),
        ("fit a.csv", "Give either --increments or --path"),
        ("fit a.csv --path --increments", "Give either --increments or --path"),
        ("fit a.csv --path", "a.csv: No such file"),
        ("plot none.zarr -o a.png", "does not exist"),
        ("plot a.csv --level 1 -o a.png", "--level is for the maps in a store"),
        ("verify none.zarr", "does not exist"),
        ("extend a.zarr", "Give --members or --steps"),
        ("pipe .", "it is a folder"),
        ("info .", "is not a .zarr or .nc store"),
        ("", "Commands:"),
        ("smaple", "No such command"),
    ],
)
def test_bad_input_exits_with_2(qfbm, tmp_path, command, message):
    assert message in qfbm(command, 2)
    assert not any(tmp_path.iterdir())


def test_the_way_out_of_a_memory_limit_works(qfbm):
    command = f"{SAMPLE} --lmax 31 --steps 5000 --grid 2x2 --max-memory 30MB -o a.npy"
    said = qfbm(command, 2)
    assert "Use --method cholesky" in said
    assert "--mu" not in said.partition("--method cholesky")[0]
    qfbm(f"{command} --method cholesky")
    said = qfbm(f"{SAMPLE} --grid healpix:4096 --max-memory 100MB -o a.zarr", 2)
    assert "--grid" in said
    assert "--mu" not in said
    assert "--method" not in said


def test_every_flag_that_a_message_can_name_exists():
    flags = {flag for command in COMMANDS.values() for p in command.params for flag in p.opts}
    assert set(messages._FLAGS.values()) <= flags


def test_the_words_in_a_store_stay_as_they_are(qfbm, info):
    qfbm("sample --alpha 3 --lmax 1 --hurst 0.5 --steps 1 --units '`seed`' -o a.zarr")
    assert info("a.zarr")["units"] == "`seed`"


@pytest.mark.parametrize("word", ["n_steps", "t_max", "overwrite=True", "`lmax`", "{lmax}"])
def test_a_users_words_stay_as_they_are(qfbm, tmp_path, word):
    (tmp_path / word).write_text(f"l,{word},Cl\n1,2.5,3.5\n")
    said = qfbm(f"sample --spectrum {word} --hurst 0.5 --steps 1 -o a.npy", 2)
    assert f"Cannot read {word} as a spectrum: column '{word}' comes first" in said
    assert f"Choose with --column: one of ['{word}', 'Cl']" in said


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("info {name}", 0),
        ("info {name} --column 5", 0),
        ("info {name}.absent", 2),
        ("info {name} {name}", 2),
        ("info --{name}", 2),
        ("sample --spectrum {name} --hurst 0.5 --steps 1 -o {name}.npy", 0),
    ],
)
def test_control_characters_are_shown_escaped(qfbm, tmp_path, command, code):
    name = "a\x1b]0;title\x07\x9b\N{RIGHT-TO-LEFT OVERRIDE}"
    (tmp_path / name).write_text("l,Cl\x1b[2J\n1,2.5\n")
    said = qfbm(command.format(name=name), code)
    assert r"\x1b" in said
    assert said.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 1, "Error: No space left on device."),
        (ClusterError("A worker died. Lower `threads`."), 3, "Lower --threads."),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_a_run_that_is_cut_short_says_how_to_finish(qfbm, monkeypatch, error, code, message):
    def fail(path, *arguments, **options):
        os.mkdir(path)
        raise error

    monkeypatch.setattr("qfbm_fast.stores.writing.write", fail)
    said = qfbm(f"{SAMPLE} --overwrite -o a.zarr", code)
    assert "To finish a.zarr, run the same command with --resume in place of --overwrite." in said
    assert message in said
    assert "Traceback" not in said


def test_a_fault_of_ours_is_not_passed_off_as_a_refusal(qfbm, monkeypatch):
    monkeypatch.setattr("qfbm_fast.stores.writing.write", lambda *_, **__: 1 / 0)
    assert "Traceback" in qfbm(f"{SAMPLE} -o a.zarr", 70)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_examples(qfbm, command):
    assert f"Examples:\n    qfbm {command}" in qfbm(f"{command} --help")


def test_version(qfbm):
    assert qfbm("--version") == f"qfbm_fast {qf.__version__}\n"


def test_help_loads_nothing_heavy():
    code = """
        import sys
        from qfbm_fast.cli import app
        app(["sample", "--help"], standalone_mode=False)
        print({"numba", "numpy", "zarr"} & set(sys.modules))
    """
    assert python(code).endswith("set()")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_and_not_in_a_pipe(qfbm, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert qfbm(f"{SAMPLE} -o a.npy").startswith("Wrote")
    command = [sys.executable, "-m", "qfbm_fast", *SAMPLE.split(), "-o", "b.npy"]
    screen, terminal = os.openpty()
    with subprocess.Popen(command, stderr=terminal), open(screen, "rb", 0) as file:
        os.close(terminal)
        shown = b""
        while b"Seed" not in shown:
            shown += file.read(4096)
    assert b"Preparing" in shown
    assert b"6/6 maps" in shown
