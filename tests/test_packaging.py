import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support import ROOT, SLOW, SMALL, copy_checkout, sets, simulate


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=SLOW)])
def test_an_installed_tssa_runs_outside_the_checkout(source):
    copy = copy_checkout(Path("copy").absolute())
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", copy)
        (target,) = Path("dist").absolute().glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
            run("git", *step, cwd=copy)
        target = f"git+{copy.as_uri()}"
    venv.create("env", symlinks=True)
    run(sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--no-deps", target)
    shutil.rmtree(copy)
    # Borrows the libraries, but not the editable tssa: a path that a .pth file adds runs no .pth files itself.
    next(Path("env/lib").glob("*/site-packages")).joinpath("libraries.pth").write_text(sysconfig.get_path("purelib"))
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    where = run("env/bin/python", "-c", "import tssa; print(tssa.__file__)", env=environment)
    assert Path(where.strip()).is_relative_to(Path("env").absolute())

    site = Path(where.strip()).parents[1]
    # A user's type checker follows the public names into these packages.
    assert all((site / name / "py.typed").is_file() for name in ("tssa", "tssa_core", "home_bs"))

    cell = {**SMALL, "rrus": 1, "frames": 1}
    summary = json.loads(run("env/bin/tssa", "run", "--json", *sets(**cell), env=environment))
    assert summary["mean_rate"] == simulate(**cell)[0]["mean_rate"]


def test_help_imports_no_heavy_library():
    script = "import sys, tssa.cli\ntry: tssa.cli.main(['--help'])\nexcept SystemExit: print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", script).split())
    assert "argparse" in loaded
    assert not loaded & {"numpy", "grpc", "scipy", "pydantic", "ortools", "google.protobuf", "matplotlib", "structlog"}


def test_rrus_and_users_import_no_library_that_only_hubs_need():
    """A cell starts a process for each of them."""
    script = "import sys, tssa.cli.serve, rru.service, user_equipment.service; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", script).split())
    assert "grpc" in loaded
    assert not loaded & {"pydantic", "scipy", "ortools", "matplotlib"}


@pytest.mark.parametrize(
    ("version", "pip_says", "message"),
    [
        ((3, 15, 0), "", "tssa needs Python 3.11 to 3.14"),
        ((3, 10, 9), "", "tssa needs Python 3.11 to 3.14"),
        ((3, 14, 1), "ERROR: No matching distribution found for ortools~=9.15.0", "OR-Tools has no wheel"),
    ],
)
def test_the_set_up_says_in_one_line_where_or_tools_has_no_wheel(version, pip_says, message):
    Path("scripts").mkdir()
    for name in ("scripts/with-env", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, name)
    # A Python of that version, whose environment's pip fails in that way.
    Path("python").write_text(
        "#!/bin/sh\n"
        f'[ "$1" = -c ] && exec {sys.executable} -c "import sys; sys.version_info = {version}; $2"\n'
        '[ "$2" = venv ] && mkdir -p "$3/bin" && exec cp "$0" "$3/bin/python"\n'
        f'printf "ERROR: Could not find a version\\n{pip_says}\\n" >&2; exit 1\n'
    )
    Path("python").chmod(0o755)
    done = subprocess.run(
        ["scripts/with-env", "tssa"], env=os.environ | {"PYTHON": "./python"}, capture_output=True, text=True
    )
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("Installing")]
    assert done.returncode == 2 and line.startswith(message)
