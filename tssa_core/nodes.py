"""The names of a cell's nodes, and the links between them."""

import re
from functools import lru_cache

HOME = "home-bs"
CHANNEL = "channel"
RRU = "rru"
USER = "user"
HUBS = (HOME, CHANNEL)
ROLES = (HOME, CHANNEL, RRU, USER)
LINKS = ("fronthaul", "feedback", "air", "control")
NODE_PATTERN = re.compile(r"home-bs|channel|(rru|user)-(0|[1-9][0-9]{0,5})")
# Limits that RRUs and users check too. They are not with the settings, whose library would slow those nodes' start.
MAX_RRUS, MAX_USERS = 128, 1024
# Of one RRU. All RRUs together may have as many chains as there may be RRUs.
MAX_RF_CHAINS = 8
MAX_ANTENNAS, MAX_USER_ANTENNAS = 1024, 64
MAX_STAGES, MAX_STEPS, MAX_USER_STEPS = 64, 4096, 256
MAX_PILOT_LENGTH, MAX_SOUNDINGS = 65_536, 256
# Of a phase shifter, and of a report's quality.
MAX_BITS = 16


def rru_name(index: int) -> str:
    return f"{RRU}-{index}"


def chain_name(chain: int, rf_chains: int) -> str:
    """Its RRU's name, and which of that RRU's chains it is if there are several: rru-1.0, rru-1.1 and so on."""
    rru, own = divmod(chain, rf_chains)
    return rru_name(rru) + (f".{own}" if rf_chains > 1 else "")


def user_name(index: int) -> str:
    return f"{USER}-{index}"


@lru_cache(maxsize=2048)
def role_of(node: str) -> str:
    return node if node in HUBS else node.partition("-")[0]


@lru_cache(maxsize=2048)
def index_of(node: str) -> int:
    """The number in the name of an RRU or a user."""
    return int(node.partition("-")[2])


def leaves(rrus: int, users: int) -> list[str]:
    """All RRUs, then all users."""
    return [*map(rru_name, range(rrus)), *map(user_name, range(users))]


def by_role(roster: list[str]) -> tuple[list[str], list[str]]:
    """The RRUs, and the users."""
    return [node for node in roster if role_of(node) == RRU], [node for node in roster if role_of(node) == USER]


@lru_cache(maxsize=2048)
def node_order(node: str) -> tuple[str, int, str]:
    """A sort key that puts user-2 before user-10."""
    return role_of(node), len(node), node


def link_of(hub: str, node: str) -> str:
    """The link between a hub (the home BS or the channel emulator) and another node."""
    if node in HUBS:
        return "control"
    if hub == CHANNEL:
        return "air"
    return "fronthaul" if role_of(node) == RRU else "feedback"


# The kinds of stage that carry messages: a scheme's scans, the one in which users find their beams, and the uplink.
SCAN, USER_SCAN, UPLINK = "scan", "user-scan", "uplink"
# The protocol's messages: type → (sender's role, receiver's role, the kinds of stage that it belongs to).
MESSAGES = {
    "scan_command": (HOME, RRU, (SCAN,)),
    "sweep": (RRU, CHANNEL, (SCAN, USER_SCAN)),
    "downlink_samples": (CHANNEL, USER, (SCAN, USER_SCAN)),
    "beam_report": (USER, HOME, (SCAN,)),
    "beam_command": (HOME, RRU, (UPLINK,)),
    "serving_beam": (RRU, CHANNEL, (UPLINK,)),
    "uplink_grant": (HOME, USER, (UPLINK,)),
    "uplink_pilot": (USER, CHANNEL, (UPLINK,)),
    "uplink_samples": (CHANNEL, RRU, (UPLINK,)),
    "uplink_report": (RRU, HOME, (UPLINK,)),
    "listen_command": (HOME, USER, (SCAN, USER_SCAN)),
    "listening_beams": (USER, CHANNEL, (SCAN, USER_SCAN)),
    "hold_command": (HOME, RRU, (USER_SCAN,)),
}
# Those that only a cell of users with arrays has.
OF_USER_ARRAYS = ("listen_command", "listening_beams", "hold_command")


def ends_of(message: str) -> tuple[str, str]:
    """The hub, and the role at the other end, of a protocol message."""
    sender, receiver, _ = MESSAGES[message]
    return (sender, receiver) if sender in HUBS else (receiver, sender)
