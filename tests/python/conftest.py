"""Tests of the installed package."""

import signal

import pytest


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::jostle.JostleWarning")
    # A shell's background job starts with Ctrl-C ignored, and would pass that on to the processes under test.
    signal.signal(signal.SIGINT, signal.default_int_handler)
