import shlex
import sys
import warnings

import pytest

from qfbm_fast.cli import main

PRINTS_A_RESULT = ("info", "fit", "verify")


@pytest.fixture
def qfbm(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, expect an exit code, and return all that it printed."""
    monkeypatch.chdir(tmp_path)

    def qfbm(command, code=0, warns=False):
        monkeypatch.setattr(sys, "argv", ["qfbm", *shlex.split(command)])
        with warnings.catch_warnings():
            if warns:
                warnings.simplefilter("always", UserWarning)
            with pytest.raises(SystemExit) as exit:
                main()
        printed = capsys.readouterr()
        assert exit.value.code == code, printed.err
        if not (command.startswith(PRINTS_A_RESULT) or command.endswith(("--help", "--version"))):
            assert not printed.out
        return printed.out + printed.err

    return qfbm


@pytest.fixture
def info(qfbm):
    """Return what `qfbm info` says, by name."""

    def info(arguments):
        lines = [line.partition(":") for line in qfbm(f"info {arguments}").splitlines()]
        return {name: value.strip() for name, _, value in lines}

    return info
