"""Says what to change in a scenario that was refused."""

import re

from pydantic_core import ErrorDetails

from home_bs.schemes.beam_tracking import BeamTracking
from home_bs.schemes.registry import BUILT_IN, built_in
from tssa.scenarios.schemes.parameters import declared
from tssa_core.errors import did_you_mean
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import FAULT_KINDS


def toml_hint(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()
    hints = (
        (r"[“”‘’„]", "use straight quotes, and save the file as UTF-8"),
        (r"[\xa0\u202f\u200b]", "replace the non-breaking or invisible space with a plain one"),
        (r"\\", "put a path with backslashes in single quotes"),
        (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no thousands separator"),
        (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
        (r"=\s*[A-Za-z./]", "put text in quotes"),
        (r"^[^=\[]+$", "write key = value, and start a title or a comment with #"),
    )
    hint = next((f"\n  {hint}" for pattern, hint in hints if re.search(pattern, line)), "")
    return f"\n  {line[:100]}{hint}" if line else ""


def nearest_key(key: str) -> str:
    schemes = {name: built_in(name) for name in BUILT_IN}
    schemes["tssa:BeamTracking"] = BeamTracking
    if owners := [name for name, scheme in schemes.items() if key in declared(scheme)]:
        return f"it is a parameter of {' and '.join(owners)}, and so is called parameters.{key}"
    hint = did_you_mean(key.rpartition(".")[2], Scenario.model_fields)
    return hint if hint.startswith("did") else "docs/reference/settings.md lists them all"


def explain(error: ErrorDetails) -> str:
    location = error["loc"]
    # Pydantic puts a fault's kind into the location.
    kind = location[2] if len(location) > 2 and location[0] == "faults" else None
    key = ".".join(str(part) for position, part in enumerate(location) if not (kind and position == 2))
    value = error["input"]
    match error["type"]:
        case "extra_forbidden" if kind:
            hint = did_you_mean(str(location[-1]), FAULT_KINDS[str(kind)].model_fields)
            if hint.startswith("choose") and location[-1] in Scenario.model_fields:
                hint = "a setting of the whole scenario must stand above the first [[faults]]"
            return f"{key}: a {kind} fault has no such setting; {hint}"
        case "extra_forbidden" if isinstance(value, dict) and key != "fault":
            return f"[{key}]: scenarios have no sections but [parameters]; put its settings at the top of the file"
        case "extra_forbidden":
            return f"{key}: no such setting; {nearest_key(key)}"
        case "union_tag_invalid":
            return f"{key}.kind = {value['kind']!r}: {did_you_mean(str(value['kind']), FAULT_KINDS)}"
        case "union_tag_not_found":
            return f"{key}: a fault needs a kind; {did_you_mean('', FAULT_KINDS)}"
        case "list_type" if key == "faults":
            return "faults: start each fault with [[faults]], in double brackets"
        case "missing":
            return f"{key}: this setting is required"
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not key:
        return message
    return f"{key}: {message}" if isinstance(value, dict) else f"{key} = {repr(value)[:60]}: {message}"
