import os
from contextlib import ExitStack

import pytest
from appliance import Appliance

from tools.vm.machine import Machine


def pytest_sessionfinish(session):
    if Machine.has_crashed:
        session.exitstatus = os.EX_TEMPFAIL


@pytest.fixture(scope="session")
def booted(tmp_path_factory):
    if os.geteuid() != 0:
        pytest.fail("needs root, to make network namespaces: run `./dev test vm`")
    with ExitStack() as stack:
        yield Appliance(stack, tmp_path_factory.mktemp("vm"))


@pytest.fixture
def vm(booted):
    """All tests share the machine. Each finds the service stopped."""
    yield booted
    booted.run("systemctl stop sosgate")


@pytest.fixture
def stack():
    with ExitStack() as resources:
        yield resources
