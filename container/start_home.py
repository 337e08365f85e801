"""Starts the home BS under Compose: as a user who can write the results, and with the TSSA_* variables as flags.

Docker makes a missing results folder as root, and the host's user is not known in advance. So this script
starts as root, and becomes the folder's owner before it reads any input.
"""

import itertools
import os
import stat
import sys
from pathlib import Path

RESULTS, DATA = Path("/work/results"), Path("/data")
IMAGE_USER = 10001
UID_MAP = Path("/proc/self/uid_map")


def become_owner() -> None:
    """Becomes the owner of the results, unless Docker has just made that folder as the host's root."""
    owner = RESULTS.stat()
    if owner.st_uid == 0:
        mode = stat.S_IMODE(owner.st_mode)
        made_by_docker = mode == 0o777 or (mode == 0o755 and not any(RESULTS.iterdir()))
        # Under rootless Docker or Podman, this root is the user who started the cell.
        if UID_MAP.read_text().split()[:2] != ["0", "0"] or not made_by_docker:
            return
        # Nobody on the host owns the folder, so anybody there may delete what is written to it.
        RESULTS.chmod(0o777)
        os.umask(0)
        owner = DATA.stat()
    os.setgroups([])
    os.setgid(owner.st_gid or IMAGE_USER)
    os.setuid(owner.st_uid or IMAGE_USER)


def default_scenario() -> str:
    """`tssa compose` cuts a long one into pieces."""
    names = itertools.chain(["DEFAULT_SCENARIO"], (f"DEFAULT_SCENARIO_{piece}" for piece in itertools.count(2)))
    return "".join(map(os.environ.pop, itertools.takewhile(os.environ.__contains__, names)))


def data_file(variable: str) -> Path:
    path = Path(os.path.normpath(DATA / os.environ[variable]))
    if not path.is_relative_to(DATA):
        print(f"tssa: {variable} must be a relative path inside the folder TSSA_DATA", file=sys.stderr)
        sys.exit(2)
    return path


def main() -> None:
    if os.getuid() == 0:
        become_owner()
    if os.environ.get("TSSA_SCENARIO"):
        scenario = data_file("TSSA_SCENARIO")
    else:
        scenario = Path("/tmp/scenario.toml")
        scenario.write_text(default_scenario(), encoding="utf-8")
    given = {"frames": os.environ.get("TSSA_FRAMES"), "seed": os.environ.get("TSSA_SEED")}
    flags = [f"--{name}={value}" for name, value in given.items() if value]
    if os.environ.get("TSSA_CHANNELS"):
        flags.append(f"--set=channels={data_file('TSSA_CHANNELS')}")
    os.execvp("tssa", ["tssa", "serve", "home-bs", str(scenario), *flags, *sys.argv[1:]])


if __name__ == "__main__":
    main()
