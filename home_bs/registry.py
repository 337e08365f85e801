"""Finds a scheme by its name."""

from home_bs.scheme import Scheme
from home_bs.schemes import Oses, OsesCentral, OsesScheduled, Tssa
from tssa_core.errors import InputError, did_you_mean

BUILT_IN: dict[str, type[Scheme]] = {
    "tssa": Tssa,
    "oses": Oses,
    "oses-central": OsesCentral,
    "oses-scheduled": OsesScheduled,
}


def find_scheme(name: str) -> Scheme:
    if name == "genie":
        raise InputError("scheme = 'genie' knows the true channel, so it is no protocol: use it in tssa study")
    if name not in BUILT_IN:
        raise InputError(f"scheme = {name!r}: {did_you_mean(name, BUILT_IN)}")
    return BUILT_IN[name]()
