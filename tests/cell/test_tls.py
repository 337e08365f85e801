import shutil
import subprocess
from pathlib import Path

import grpc

import tssa
from tests.support import ROOT, SMALL, sets, simulate, stored_frames
from tests.support.doubles import OPTIONS, call


def test_only_the_cells_own_certificates_get_in_and_the_cell_goes_on(processes):
    for folder in ("ours", "theirs"):
        subprocess.run([ROOT / "examples/tls/make-certificates", folder, "1"], check=True)
    cell = {**SMALL, "rrus": 1, "frames": 10}
    home = processes.tssa("serve", "home-bs", "--listen", "127.0.0.1:0", "--out", "run", "--tls", "ours", *sets(**cell))
    channel = processes.tssa("serve", "channel", "--home", home.address, "--tls", "ours")
    rru = processes.tssa("serve", "rru", "--home", home.address, "--tls", "ours")
    rru.logged("joined")

    def refusal(node, rpc, peer, holder):
        identity = [Path(f"{holder}.{kind}").read_bytes() for kind in ("key", "crt")] if holder else []
        credentials = grpc.ssl_channel_credentials(Path("ours/ca.crt").read_bytes(), *identity)
        link = grpc.secure_channel(node.address, credentials, [*OPTIONS, ("grpc.ssl_target_name_override", peer)])
        return call(node.address, rpc, "user-0", channel=link).get().code()

    for target in ((home, "Feedback", "home-bs"), (channel, "Air", "channel")):
        assert call(target[0].address, target[1], "user-0").get().code() == grpc.StatusCode.UNAVAILABLE
        assert refusal(*target, None) == grpc.StatusCode.UNAVAILABLE
        assert refusal(*target, "theirs/user-0") == grpc.StatusCode.UNAVAILABLE
        assert refusal(*target, "ours/rru-0") == grpc.StatusCode.PERMISSION_DENIED

    foreign = processes.tssa("serve", "user", "--home", home.address, "--tls", "theirs", "--wait", 2)
    shutil.copy("ours/rru-0.key", "theirs/channel.key")
    mismatched = processes.tssa("serve", "channel", "--home", home.address, "--tls", "theirs")
    assert foreign.wait() == 1 and "CERTIFICATE_VERIFY_FAILED" in foreign.err
    assert mismatched.wait() == 2 and "belong to the certificate" in mismatched.err

    user = processes.tssa("serve", "user", "--home", home.address, "--tls", "ours")
    assert [node.wait() for node in (home, channel, rru, user)] == [0] * 4
    assert stored_frames(tssa.load("run")) == simulate(**cell)
