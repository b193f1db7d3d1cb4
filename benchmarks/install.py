"""The peers, which are the other programs that dfk is measured against, and their installing."""

import importlib
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

PINS = Path(__file__).parents[1] / "requirements.txt"


class Peer(NamedTuple):
    """What pip is asked for, and the module that the benchmark then imports."""

    requirement: str
    module: str


HOLISTICAI = Peer("holisticai[bias]==1.0.14", "holisticai.bias.mitigation")
KMEDOIDS = Peer("kmedoids==0.5.5", "kmedoids")
ONEBATCH = Peer("onebatch==0.1.0", "onebatch")
PBP_PMEDIAN = Peer("pbp-pmedian==0.2.2", "pbp_pmedian")


class PeerUnavailableError(Exception):
    """A peer cannot be used here, as when it has no wheel for this Python or this processor."""


def install(peer: Peer) -> None:
    """Make a peer importable at its pinned version, or raise `PeerUnavailableError`.

    If that version is installed already, pip changes nothing and needs no network.
    """
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--constraint", str(PINS)]
    if subprocess.run([*pip, peer.requirement]).returncode != 0:
        raise PeerUnavailableError(f"pip could not install {peer.requirement}")

    importlib.invalidate_caches()
    try:
        importlib.import_module(peer.module)
    except ImportError as error:
        raise PeerUnavailableError(f"{peer.requirement} cannot be imported: {error}") from error
