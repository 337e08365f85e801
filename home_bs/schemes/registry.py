"""The built-in schemes, by their names."""

import importlib

from home_bs.schemes.interface import Scheme

# Each one's file in this folder, and its class.
BUILT_IN = {
    "tssa": "tssa:Tssa",
    "tssa-plus": "tssa_plus:TssaPlus",
    "tssa-track": "tssa_track:TssaTrack",
    "tssa-learn": "tssa_learn:TssaLearn",
    "nr-sweep": "nr_sweep:NrSweep",
    "hierarchical": "hierarchical:Hierarchical",
    "compressive": "compressive:Compressive",
    "oses": "oses:Oses",
    "oses-central": "oses:OsesCentral",
    "oses-scheduled": "oses:OsesScheduled",
}


def built_in(name: str) -> type[Scheme]:
    file, _, class_name = BUILT_IN[name].partition(":")
    found: type[Scheme] = getattr(importlib.import_module(f"{__package__}.{file}"), class_name)
    return found
