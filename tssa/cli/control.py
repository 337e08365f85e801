"""tssa control."""

import json
from argparse import Namespace
from pathlib import Path

from tssa.printing import printable
from tssa.report.assembly import fault_spans
from tssa.results.documents import Json
from tssa.runs.mailbox import Mailbox
from tssa.scenarios.settings import parse_value
from tssa.storage import run_files
from tssa_core.settings.fields import MAX_FRAMES


def control(options: Namespace) -> None:
    run_files.stored_scenario(options.folder)
    if options.action == "status":
        _status(options.folder, options.json)
        return
    command: Json = {
        "command": options.action,
        **{key: vars(options)[key] for key in ("pace", "position") if key in options},
    }
    if options.action == "inject":
        command["fault"] = {key: parse_value(key, text) for key, text in options.keys}
    print(Mailbox(options.folder).ask(command)["said"])


def _status(folder: Path, as_json: bool) -> None:
    mailbox = Mailbox(folder)
    scenario = run_files.stored_scenario(folder)
    steered = mailbox.require_state()
    frames = run_files.frames_stored(folder)
    state = run_files.state_of(folder) or "starting"
    if state == "running":
        state = mailbox.activity(frames, scenario.frame_ms)
    faults = fault_spans(scenario)
    if as_json:
        print(json.dumps({"state": state, "frames": frames, "pace": steered["pace"], "faults": faults}, indent=2))
        return
    print(
        f"{state}, after {frames} frames" + (f", at a pace of at most {steered['pace']:g}" if steered["pace"] else "")
    )
    for fault in faults:
        until = "on" if fault["last"] is None else f"to {fault['last']}"
        when = "cleared before it began" if fault["first"] == MAX_FRAMES else f"from frame {fault['first']} {until}"
        print(printable(f"  {fault['text']}: {when}"))
