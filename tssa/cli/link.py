"""tssa link export and tssa link run."""

import sys
from argparse import Namespace

from tssa.cli.common import settings_of
from tssa.formats.link_traces import WRITERS
from tssa.link.capacity import Capacity, Live, Looped, is_running
from tssa.link.namespaces import SERVER_ADDRESS, require_system
from tssa.link.report import write_report
from tssa.link.session import LinkSettings, run_over_the_link
from tssa.link.traces import is_a_scenario, scenario_with_full_buffers, simulated_trace, stored_trace
from tssa.printing import short_path
from tssa.storage.folder import new_folder
from tssa.system import write_new_file
from tssa_core.errors import InputError, RunError
from tssa_core.numeric import Ints


def export(options: Namespace) -> None:
    # Before a long simulation, and not after it.
    if options.out.exists():
        raise InputError(f"{options.out} exists, and tssa never overwrites: name another file with --out")
    bits = _trace(options)
    format_name = options.format or ("csv" if options.out.suffix.lower() == ".csv" else "mahimahi")
    write_new_file(options.out, WRITERS[format_name](bits))
    written = short_path(options.out.absolute())
    print(f"{written}: {len(bits) / 1e3:g} s at a mean of {bits.mean() / 1e3:.1f} Mbit/s, as {format_name}")


def run(options: Namespace) -> int:
    require_system()
    capacity = _capacity(options)
    command = options.program or [options.environment.get("SHELL", "sh")]
    settings = LinkSettings(command, options.server, options.delay_ms, options.buffer_kb, not options.no_offloads)
    folder = new_folder(options.out, "link")
    if not options.program:
        print(
            f"This shell can reach only $TSSA_SERVER, which is {SERVER_ADDRESS}. Leave it with exit.", file=sys.stderr
        )
    finished = run_over_the_link(capacity, settings, folder, options.environment)
    # Standard output is the command's.
    print(f"\n{write_report(folder, finished, settings, capacity)}", file=sys.stderr)
    if capacity.ended:
        raise RunError(f"{capacity.ended}, so the command was stopped")
    return finished.status


def _capacity(options: Namespace) -> Capacity:
    if options.scenario.is_dir():
        _refuse_settings(options)
        # A wrong run is refused before it is waited for.
        scenario_with_full_buffers(options.scenario, options.user)
        if is_running(options.scenario):
            return Live(options.scenario, options.user)
    bits = _trace(options)
    if not bits.any():
        raise InputError(
            f"{options.scenario}: user {options.user} is delivered nothing, so no program could run over its link"
        )
    return Looped(bits)


def _trace(options: Namespace) -> Ints:
    """The source is in `options.scenario`, whatever it is."""
    if is_a_scenario(options.scenario):
        return simulated_trace(settings_of(options), options.user, progress=True)
    _refuse_settings(options)
    return stored_trace(options.scenario, options.user)


def _refuse_settings(options: Namespace) -> None:
    if options.set or options.frames or options.seed:
        raise InputError(f"--set, --frames and --seed are for a scenario, and {options.scenario} has been run already")
