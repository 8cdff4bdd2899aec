"""Settings for the whole test run, which the processes that tests start inherit."""

import os
import secrets
from contextlib import closing, suppress

import pytest

# The default discovers over the whole subnet, and would reach a real robot.
if os.environ.get("ROS_DISTRO") in ("humble", None):
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
# Domains above 101 use ports that Linux also hands out to other programs.
os.environ["ROS_DOMAIN_ID"] = str(1 + secrets.randbelow(101))

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

with suppress(ImportError):
    from hypothesis import HealthCheck, settings

    settings.register_profile(
        "quick",
        max_examples=50,
        derandomize=True,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
    settings.register_profile(
        "thorough", settings.get_profile("quick"), max_examples=2000, derandomize=False
    )
    settings.load_profile("quick")


@pytest.fixture
def ros():
    """A client in a namespace of its own. The nodes that it starts are stopped afterwards."""
    from live import Client

    with closing(Client()) as client:
        yield client
