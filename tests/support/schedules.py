"""Random small cells with random faults."""

import os
import random

from tests.support import ROOT, SCHEMES, STREET, write_array
from tssa_core import nodes
from tssa_core.settings.faults import FAULT_KINDS

PLAIN_MESSAGES = [message for message in nodes.MESSAGES if message not in nodes.OF_USER_ARRAYS]
PAIRS = f"{ROOT}/examples/own_scheme/pairs.py:Pairs"


def schedule_count(default):
    return int(os.environ.get("TSSA_FAULT_SCHEDULES", default))


def write_table(folder):
    return write_array(folder / "table.csv", zeniths=range(96, 181, 12), rows=2, columns=3)


def random_settings(seed, table, phones=False):
    """A small cell with up to eight faults of any kind."""
    rng = random.Random(seed)
    rrus, users, frames = rng.randint(1, 4), rng.randint(1, 4), 6
    scheme = rng.choice(["tssa", *SCHEMES])
    faults = []
    for kind in rng.choices(list(FAULT_KINDS), k=rng.randint(1, 8)):
        fault = {"kind": kind}
        if kind in ("kill", "restart", "freeze"):
            fault |= {"node": rng.choice([*nodes.HUBS, *nodes.leaves(rrus, users)]), "frame": rng.randrange(frames)}
            if kind != "restart" and (fault["node"] in nodes.HUBS or rng.random() < 0.8):
                fault["restart_after_frames" if kind == "kill" else "thaw_after_frames"] = rng.randint(0, 4)
        else:
            fault |= {"from_frame": rng.randrange(3), "to_frame": rng.randrange(3, 9)}
        if kind in ("drop", "delay", "duplicate", "reorder", "corrupt"):
            fault |= rng.choice(
                [{}, {"message": rng.choice(list(nodes.MESSAGES) if phones else PLAIN_MESSAGES)}, {"link": "feedback"}]
            )
            fault |= {"probability": rng.choice([0.1, 0.5, 1])}
            fault |= {} if len(fault) > 4 else rng.choice([{}, {"node": rng.choice(nodes.leaves(rrus, users))}])
        fault |= {
            "drop": {"burst_frames": rng.choice([None, 3])},
            "delay": {"delay_ms": rng.uniform(0, 4), "jitter_ms": rng.uniform(0, 4)},
            "blockage": {
                "probability": rng.random(),
                "between_stages": rng.random() < 0.5,
                "burst_frames": rng.choice([None, 2]),
            },
            "phase_error": {"deviation_deg": rng.uniform(0, 60)},
            "dead_elements": {"elements": rng.sample(range(6), rng.randint(1, 6))},
            "phase_bits": {"bits": rng.randint(1, 3)},
        }.get(kind, {})
        faults.append(fault)
    settings = {
        "rrus": rrus,
        "users": users,
        **rng.choice([{}, {"element": "3gpp"}, {"array": "ula"}, STREET, {"array": table, "path_loss": "inh"}]),
        "antennas": 6,
        "beam_steps": rng.choice([2, 5, 8, 16]),
        "speed_mps": rng.choice([0, 20]),
        "pilot_length": 6,
        "frames": frames,
        "seed": seed,
        "scheme": scheme,
        "precoder": rng.choice(["zf", "rzf"]),
        "feedback_retransmissions": rng.randint(0, 2),
        "dwell_frames": rng.choice([1, 4]),
        "pbr_bits": rng.choice([None, 2]),
        "faults": faults,
    }
    if phones:
        settings |= {"user_array": rng.choice(["phone", "phone", "ula"]), "user_steps": rng.choice([2, 5, 8])}
        settings |= {"user_turn_dps": 300} | rng.choice([{}, {}, {}, {"scheme": PAIRS, "beam_steps": 16}])
        settings |= rng.choice([{}, {"multipath": "clusters"}]) if "path_loss" in settings else {}
    if rng.random() < 0.4:
        settings |= {"precoder": rng.choice(["zf", "rzf", "local", "predictive"]), "sounding_ms": rng.choice([4, 20])}
        settings |= {"sync_error_deg": rng.choice([0, 10]), "fronthaul_gbps": rng.choice([None, 0.3])}
    if rng.random() < 0.4:
        settings |= {"rf_chains": rng.choice([2, 3]), "pilot_length": 12, "turns": rng.random() < 0.3}
    # The last draws, so that the cells without traffic stay as they were.
    if rng.random() < float(os.environ.get("TSSA_SHARE_WITH_TRAFFIC", 0.4)):
        settings |= {"traffic": rng.choice(["xr", "poisson", "ftp", "full"]), "handover_ms": rng.choice([0, 25])}
        settings |= {"dwell_frames": 4} | rng.choice([{}, {"users_per_chain": 2, "pilot_length": 24}])
    return settings
