import pytest

from .. import beacon
from . import counterparts


@pytest.fixture(scope="session")
def signal_clip(tmp_path_factory):
    """The clip is twenty seconds of HEVC with AAC, in MPEG-TS.

    As from a camera, no frame is reordered. MediaMTX would put such a stream out of step by itself.
    """
    return beacon.make(tmp_path_factory.mktemp("signal") / "signal.ts", 20, "-bf", 0)


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    """This server records what it is sent."""
    records = "pathDefaults: {record: yes, recordFormat: mpegts, recordPartDuration: 100ms}\n"
    with counterparts.Server(tmp_path_factory.mktemp("server"), records) as server:
        yield server
