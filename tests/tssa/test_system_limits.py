import importlib.util
import os
import resource
import stat
from pathlib import Path

import pytest

from tests.support import ROOT, SMALL, sets
from tssa.system import require_open_files

RUN = ["run", "--frames", 2, *sets(**SMALL)]
MAIN = "\nimport sys, tssa.cli; sys.exit(tssa.cli.main(sys.argv[1:]))"


def limited(soft, hard):
    return f"import resource as r; r.setrlimit(r.RLIMIT_NOFILE, ({soft}, {hard}))"


def test_a_low_soft_limit_on_open_files_is_raised_and_a_low_hard_one_is_named(processes):
    assert processes.python("-c", limited(12, 512) + MAIN, *RUN).wait() == 0
    refused = processes.python("-c", limited(32, 32) + MAIN, *RUN, "--out", "run")
    assert refused.wait() == 2 and "the limit is 32" in refused.err and "ulimit -n" in refused.err
    assert not Path("run").exists()


@pytest.mark.parametrize("command", [[*RUN, "--processes", 4, *sets(users=120)], ["serve", "user", "--index", "0-119"]])
def test_the_files_of_seats_that_share_a_process_are_counted(processes, command):
    refused = processes.python("-c", limited(256, 256) + MAIN, *command)
    assert refused.wait() == 2 and "120 RRUs or users in one process need 528 open files" in refused.err


def test_a_cell_runs_with_just_the_files_that_are_asked_for(processes):
    launcher = processes.python("-c", limited(208, 208) + MAIN, *RUN, "--processes", 4, *sets(users=40))
    assert launcher.wait() == 0 and "2 ok" in launcher.out, launcher.err


def test_the_soft_limit_is_raised_where_an_unlimited_hard_one_is_not_meant(monkeypatch):
    """As on macOS, which refuses more than kern.maxfilesperproc."""
    limits = [256, resource.RLIM_INFINITY]

    def set_limits(_, wanted):
        if wanted[0] > 24_576:
            raise ValueError("current limit exceeds maximum limit")
        limits[:] = wanted

    monkeypatch.setattr(resource, "getrlimit", lambda _: tuple(limits))
    monkeypatch.setattr(resource, "setrlimit", set_limits)
    require_open_files(1200, "a large cell")
    assert limits[0] == 10_240


def test_the_launcher_works_with_descriptors_past_1024(processes):
    script = limited(2048, 2048) + "\nimport os; held = [os.dup(2) for _ in range(1100)]" + MAIN
    launcher = processes.python("-c", script, *RUN)
    assert launcher.wait() == 0, launcher.err


@pytest.mark.parametrize(
    ("uid_map", "mode", "files", "opened"),
    [
        ("0 0 4294967295", 0o755, [], True),
        ("0 0 4294967295", 0o700, [], False),
        ("0 0 4294967295", 0o755, ["earlier"], False),
        ("0 1000 1\n1 100000 65536", 0o755, [], False),
    ],
    ids=["made by Docker", "private", "in use", "rootless"],
)
def test_only_a_folder_that_docker_made_is_opened_to_everyone(monkeypatch, uid_map, mode, files, opened):
    spec = importlib.util.spec_from_file_location("start_home", ROOT / "container/start_home.py")
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)

    class Roots(type(Path())):
        def stat(self, **options):
            found = super().stat(**options)
            return os.stat_result([*found[:4], 0, 0, *found[6:]])

    script.RESULTS, script.DATA, script.UID_MAP = Roots("results"), Roots("."), Path("uid_map")
    script.UID_MAP.write_text(uid_map)
    script.RESULTS.mkdir()
    script.RESULTS.chmod(mode)
    for name in files:
        (script.RESULTS / name).touch()
    calls = {}
    for name in ("umask", "setgroups", "setgid", "setuid"):
        monkeypatch.setattr(os, name, lambda value, name=name: calls.update({name: value}))
    script.become_owner()
    assert stat.S_IMODE(script.RESULTS.stat().st_mode) == (0o777 if opened else mode)
    assert calls == ({"umask": 0, "setgroups": [], "setgid": 10001, "setuid": 10001} if opened else {})
