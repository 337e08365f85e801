"""A Compose file for a cell: a container for each node, and a network for each link."""

import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
import yaml

from channel_emulator.sources import BESIDE_THE_SOURCE
from tssa.formats.channels import enclosing_folder
from tssa.formats.recordings.reading import file_and_variable, is_index
from tssa.runs import placement
from tssa.scenarios.cell import Cell
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.schemes.code import local_imports_folder, scheme_file
from tssa.scenarios.schemes.local_imports import LOCAL_IMPORTS_FOLDER
from tssa.scenarios.schemes.parameters import files_named_by
from tssa_core import __version__, nodes
from tssa_core.errors import InputError
from tssa_core.nodes import CHANNEL, HOME, RRU, USER
from tssa_core.scenario import Scenario
from tssa_core.settings.arrays import ARRAYS

# A variable without a value is passed on if the host has it. This one chooses NumPy's kernels, and so its rounding.
_FROM_THE_HOST = {"OPENBLAS_CORETYPE": None}
_PORT = 50051
_PAGE_PORT = 8750
# A Linux bridge has 1,023 ports, and Docker calls its networks unstable from 1,000 containers on.
_MAX_ON_A_BRIDGE = 1000
_PIECE_CHARACTERS = 30_000
_NETWORKS = {
    HOME: ["control", "fronthaul", "feedback"],
    CHANNEL: ["control", "air-rrus", "air-users"],
    RRU: ["fronthaul", "air-rrus"],
    USER: ["feedback", "air-users"],
}
_HEADER = """\
# Written by `tssa compose`. Start the cell with `docker compose up`; results go to ./results.
# TSSA_FRAMES, TSSA_SEED, TSSA_SCENARIO and TSSA_CHANNELS change the run without a rebuild.
# The last two are paths inside the folder TSSA_DATA, by default this one.
"""
Service = dict[str, Any]


class _Dumper(yaml.SafeDumper):
    """Short lists on one line, and text of several lines as a block."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, "|" if "\n" in text else None)
)
_Dumper.add_representer(
    list,
    lambda dumper, items: dumper.represent_sequence(
        "tag:yaml.org,2002:seq", items, flow_style=all(isinstance(item, str) for item in items)
    ),
)


def compose_file(
    settings: RawSettings,
    cell: Cell,
    tls: Path | None,
    processes: int | None,
    watch_port: int | None,
    watch_url: str | None,
    pace: float | None,
) -> str:
    """`settings` are those that the user gave, and `cell` is what they resolve to."""
    scenario = cell.scenario
    groups = placement.groups(scenario.rrus, scenario.users, processes)
    containers = sum(nodes.role_of(seats[0]) == USER for seats in groups)
    if containers >= _MAX_ON_A_BRIDGE:
        raise InputError(
            f"users = {scenario.users} would put {containers + 1} containers on one bridge network, which holds "
            f"about {_MAX_ON_A_BRIDGE:,}: lower users, or let them share containers with --processes"
        )
    common = {
        "image": f"${{TSSA_IMAGE:-tssa:{__version__}}}",
        "pull_policy": "never",
        "environment": _FROM_THE_HOST,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "healthcheck": _healthcheck(),
    }
    text = f"{_HEADER}\nx-node: &node\n{_dump(common, 2)}\nservices:\n"
    for seats in ([HOME], [CHANNEL], *groups):
        node = placement.name_of(seats)
        service = _service(seats, tls)
        if node == HOME:
            service |= _home(settings, cell, service.get("volumes", []))
            service["command"] += f" --pace {pace:g}" if pace else ""
            if watch_port is not None:
                _publish_page(service, watch_port or _PAGE_PORT, watch_url, scenario.frames)
        text += f"  {node}:\n    <<: *node\n{_dump(service, 4)}"
    networks = {name: {"internal": True} for names in _NETWORKS.values() for name in names}
    # Docker publishes no port of an internal network.
    networks |= {} if watch_port is None else {"page": {}}
    return f"{text}\nnetworks:\n{_dump(networks, 2)}"


def _service(seats: list[str], tls: Path | None) -> Service:
    node = seats[0]
    role = nodes.role_of(seats[0])
    served = " ".join(placement.serve_arguments(seats))
    command = "--resume" if node == HOME else f"serve {served} --home {HOME}:{_PORT} --log-level warning"
    service: Service = {"command": f"{command} --listen 0.0.0.0:{_PORT}", "networks": _NETWORKS[role]}
    if tls:
        service["command"] += " --tls /tls"
        service["healthcheck"] = _healthcheck("/tls", node)
        # Each container sees its own keys alone.
        files = ["ca.crt", *(f"{seat}.{kind}" for seat in seats for kind in ("crt", "key"))]
        service["volumes"] = [_mount(tls / name, f"/tls/{name}") for name in files]
    return service


def _publish_page(home: Service, port: int, url: str | None, frames: int) -> None:
    home["command"] += f" --watch {port} --watch-host 0.0.0.0 --set frames={frames}"
    if url:
        home["command"] += f" --watch-url {url}"
    home["networks"] = [*home["networks"], "page"]
    home["ports"] = [f"127.0.0.1:{port}:{port}"]


def _home(settings: RawSettings, cell: Cell, volumes: list[Any]) -> Service:
    scenario = cell.scenario
    given = scenario.model_dump(include={"format", *settings}, exclude_none=True)
    volumes = [*volumes, "./results:/work/results", "${TSSA_DATA:-.}:/data:ro"]
    for key, name_inside, mount in _named_files(scenario):
        given[key] = name_inside
        volumes.append(mount)
    volumes += _mounts_of_the_scheme(cell, given)
    installed_scheme = ":" in scenario.scheme and not scheme_file(scenario.scheme)
    search_path = {"PYTHONPATH": "/opt/tssa:/schemes"} if installed_scheme else {}
    return {
        # Only this service builds, so that the image is built once.
        "build": {"context": ".", "args": {"BASE_IMAGE": "${TSSA_BASE_IMAGE:-python:3.11-slim}"}},
        "entrypoint": ["python3", "/opt/container/start_home.py"],
        "user": "root",
        "cap_add": ["SETUID", "SETGID"],
        "environment": {
            **{f"TSSA_{name}": f"${{TSSA_{name}:-}}" for name in ("FRAMES", "SEED", "SCENARIO", "CHANNELS")},
            **_FROM_THE_HOST,
            **search_path,
            **_scenario_variables(tomli_w.dumps(given)),
        },
        "volumes": volumes,
    }


def _named_files(scenario: Scenario) -> Iterator[tuple[str, str, Service]]:
    """For each setting that names a file: its key, its value inside the container, and the mount that puts it there."""
    if scenario.channels:
        source = Path(scenario.channels)
        folder = enclosing_folder(source)
        yield "channels", str("/channels" / source.relative_to(folder)), _mount(folder, "/channels")
    for key in filter(scenario.names_a_file, ("tracks", *BESIDE_THE_SOURCE)):
        # With its name, which may say its format.
        table = Path(getattr(scenario, key))
        inside = f"/{key}/{table.name}"
        yield key, inside, _mount(table, _literal(inside))
    recordings = [_recording(scenario, number) for number in range(len(scenario.sweeps or ()))]
    for _, mount in recordings:
        yield "sweeps", ",".join(name for name, _ in recordings), mount
    if scenario.array not in ARRAYS:
        inside = "/arrays/export" if Path(scenario.array).is_dir() else "/arrays/array.csv"
        yield "array", inside, _mount(Path(scenario.array), inside)
    if scenario.array_positions:
        inside = "/arrays/positions.csv"
        yield "array_positions", inside, _mount(Path(scenario.array_positions), inside)
    module, _, class_name = scenario.scheme.rpartition(":")
    if file := scheme_file(scenario.scheme):
        yield "scheme", f"/schemes/scheme{file.suffix}:{class_name}", _mount(file, f"/schemes/scheme{file.suffix}")
    elif module:
        package = sys.modules[module.partition(".")[0]]
        root = Path(next(iter(package.__path__)) if hasattr(package, "__path__") else str(package.__file__))
        yield "scheme", scenario.scheme, _mount(root, _literal(f"/schemes/{root.name}"))


def _recording(scenario: Scenario, number: int) -> tuple[str, Service]:
    """The name inside the container of one of a recording's files, and its mount. An index needs its whole folder."""
    file, variable = file_and_variable(Path((scenario.sweeps or [])[number]))
    inside = f"/sweeps/{number}"
    if variable:
        return f"{inside}{file.suffix}:{variable}", _mount(file, f"{inside}{file.suffix}")
    if is_index(file, scenario.sweeps_columns):
        return f"{inside}/{file.name}", _mount(file.parent, inside)
    return inside, _mount(file, inside)


def _mounts_of_the_scheme(cell: Cell, given: RawSettings) -> list[Service]:
    """For the modules that its file imports, and the files that its parameters name. It renames those in `given`."""
    mounts = []
    if file := scheme_file(cell.scenario.scheme):
        folder = local_imports_folder(file)
        mounts += [
            _mount(folder / name, _literal(f"/schemes/{LOCAL_IMPORTS_FOLDER}/{name}"))
            for name in cell.code.local_imports
        ]
    for key, paths in files_named_by(cell.scheme).items():
        inside = [f"/parameters/{key}/{position}/{path.name}" for position, path in enumerate(paths)]
        mounts += [_mount(path, _literal(name)) for path, name in zip(paths, inside, strict=True)]
        is_list = isinstance(cell.scenario.parameters[key], list)
        given.setdefault("parameters", {})[key] = inside if is_list else inside[0]
    return mounts


def _scenario_variables(text: str) -> dict[str, str]:
    """DEFAULT_SCENARIO, and DEFAULT_SCENARIO_2 and on for what Linux's 128 KiB a variable cannot hold."""
    size = len(text.encode())
    if size > 2**20:
        raise InputError(f"the scenario takes {size:,} bytes, and a Compose file carries 1 MiB: use TSSA_SCENARIO")
    pieces = (text[start : start + _PIECE_CHARACTERS] for start in range(0, len(text), _PIECE_CHARACTERS))
    return {f"DEFAULT_SCENARIO{f'_{n}' if n > 1 else ''}": _literal(piece) for n, piece in enumerate(pieces, 1)}


def _healthcheck(*tls_arguments: str) -> Service:
    probe = ["CMD", "python3", "-I", "-S", "/opt/container/healthcheck.py", str(_PORT), *tls_arguments]
    return {"test": probe, "interval": "15s", "timeout": "10s", "start_period": "60s"}


def _mount(source: Path, target: str) -> Service:
    source = source.absolute()
    here = Path.cwd()
    path = f"./{source.relative_to(here)}" if source.is_relative_to(here) else str(source)
    return {"type": "bind", "source": _literal(path), "target": target, "read_only": True}


def _literal(text: str) -> str:
    """Keeps Compose from reading a user's dollar sign as a variable."""
    return text.replace("$", "$$")


def _dump(document: Service, indent: int) -> str:
    return textwrap.indent(yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=1000), " " * indent)
