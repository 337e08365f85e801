"""Starts the home BS under Compose: as a user who can write the results, and with the TSSA_* variables as flags.

Docker makes a missing results folder as root, and the host's user is not known in advance. So this script
starts as root, and gives that up before it reads any input.
"""

import os
import sys
from pathlib import Path

RESULTS, DATA = Path("/work/results"), Path("/data")
IMAGE_USER = 10001


def give_up_root() -> None:
    owner = RESULTS.stat()
    if owner.st_uid == 0:
        # Nobody on the host owns the folder, so anybody there may delete what is written to it.
        RESULTS.chmod(0o777)
        os.umask(0)
        owner = DATA.stat()
    os.setgroups([])
    os.setgid(owner.st_gid or IMAGE_USER)
    os.setuid(owner.st_uid or IMAGE_USER)


def data_file(variable: str) -> Path:
    path = Path(os.path.normpath(DATA / os.environ[variable]))
    if not path.is_relative_to(DATA):
        print(f"tssa: {variable} must be a relative path inside the folder TSSA_DATA", file=sys.stderr)
        sys.exit(2)
    return path


def main() -> None:
    if os.getuid() == 0:
        give_up_root()
    if os.environ.get("TSSA_SCENARIO"):
        scenario = data_file("TSSA_SCENARIO")
    else:
        scenario = Path("/tmp/scenario.toml")
        scenario.write_text(os.environ["DEFAULT_SCENARIO"], encoding="utf-8")
    flags = [f"--{name}={value}" for name in ("frames", "seed") if (value := os.environ.get(f"TSSA_{name.upper()}"))]
    if os.environ.get("TSSA_CHANNELS"):
        flags.append(f"--set=channels={data_file('TSSA_CHANNELS')}")
    os.execvp("tssa", ["tssa", "serve", "home-bs", str(scenario), *flags, *sys.argv[1:]])


if __name__ == "__main__":
    main()
