"""Writes one small site as each ray tracer does, with any of its options."""

import json
from pathlib import Path

import numpy as np
import scipy.io

HZ = 60e9
DELAY_S = np.array([600.25, 900.125]) / HZ
CARRIER_RAD = 2 * np.pi * (HZ * DELAY_S % 1)
OWN_RAD = np.array([0, np.pi])
PHASE_DEG = np.degrees(OWN_RAD - CARRIER_RAD)
GAIN_DB = -20 * np.log10(4 * np.pi * HZ * DELAY_S) - [0, 10]
AZIMUTH_DEG, ZENITH_DEG = np.array([30.0, -100]), np.array([100.0, 70])


def qd(configuration, phase_rad=OWN_RAD, el_deg=ZENITH_DEG, blocks=None):
    """As JSON, or as text with these blocks of paths."""
    Path("qd").mkdir(exist_ok=True)
    if configuration is not None:
        Path("qd/paraCfgCurrent.txt").write_text(f"ParameterName\tParameterValue\n{configuration}\n")
    columns = {"Delay": DELAY_S, "Gain": GAIN_DB, "Phase": phase_rad, "AODEL": el_deg, "AODAZ": AZIMUTH_DEG}
    if blocks is None:
        link = {"TX": 0, "RX": 1, **{key: [list(values)] for key, values in columns.items()}}
        Path("qd/qdOutput.json").write_text(json.dumps(link))
    else:
        rows = [*columns.values(), el_deg, AZIMUTH_DEG]
        texts = [[str(count), *(",".join(map(str, row[:count])) for row in rows if count)] for count in blocks]
        Path("qd/Tx0Rx1.txt").write_text("".join(f"{line}\r\n" for text in texts for line in text))
    return "qd"


def deepmimo(folder, tracing, power_db=GAIN_DB, phase_deg=PHASE_DEG, scenes=1, antennas=1):
    Path(folder).mkdir(parents=True, exist_ok=True)
    sets = {name: {"id": number, "num_points": 1, "num_ant": antennas} for number, name in enumerate("ab")}
    given = {"rt_params": {"frequency": HZ, **tracing}, "txrx_sets": sets, "scene": {"num_scenes": scenes}}
    Path(folder, "params.json").write_text(json.dumps(given))
    columns = {"power": power_db, "phase": phase_deg, "delay": DELAY_S, "aod_az": AZIMUTH_DEG, "aod_el": ZENITH_DEG}
    for key, values in (columns | {"inter": [0, 1]}).items():
        np.save(f"{folder}/{key}_t000_tx000_r001.npy", [values])
    return folder


def deepmimo_3(folder, key="channels", gain_db=GAIN_DB):
    Path(folder).mkdir(parents=True, exist_ok=True)
    cells = np.empty((1, 2), object)
    cells[0, 0] = {"p": np.array([PHASE_DEG, DELAY_S, gain_db + 7, [0, 0], [0, 0], AZIMUTH_DEG, ZENITH_DEG, [1, 0]])}
    cells[0, 1] = {"p": np.zeros((0, 0))}
    scipy.io.savemat(f"{folder}/BS1_UE_4-6.mat", {key: cells, "rx_locs": np.ones((2, 5))})
    scipy.io.savemat(f"{Path(folder).parts[0]}/params.mat", {"carrier_freq": HZ, "transmit_power": 7})
    return folder


def insite(phase=True):
    lines = ["# Receiver Set: street", "2", "1 0", "2 2", "-70 1e-8 1e-9"]
    for path, route in enumerate(("Tx-Rx", "Tx-R-Rx")):
        values = [
            GAIN_DB[path] + 30,
            *[PHASE_DEG[path]] * phase,
            DELAY_S[path],
            0,
            0,
            ZENITH_DEG[path],
            AZIMUTH_DEG[path],
        ]
        lines += [" ".join(map(str, [path + 1, path, *values])), route, "0 0 3", *["1 1 1"] * path, "2.56 1.48 2.48"]
    Path("site/area").mkdir(parents=True, exist_ok=True)
    Path("site/area/x.paths.t001_03.r002.p2m").write_text("\n".join(lines))
    Path("site/x.txrx").write_text(
        "begin_<points> a\nproject_id 3\nbegin_<transmitter>\nwaveform 1\npower 30.00000\n"
        "end_<transmitter>\nend_<points>\n"
    )


def insite_setup():
    block = "begin_<Waveform> w\nSinusoid\nwaveform {}\nCarrierFrequency {:.3f}\nend_<Waveform>\n"
    Path("site/x.setup").write_text(block.format(0, 2.4e9) + block.format(1, HZ))


def matlab(**changes):
    ends = {"PathSpecification": "Locations", "TransmitterLocation": [0, 0, 1], "ReceiverLocation": [1, 2, 3]}
    rays = [
        ends
        | {"LineOfSight": not path, "PathLoss": -GAIN_DB[path], "PhaseShift": (CARRIER_RAD - OWN_RAD)[path]}
        | {"AngleOfDeparture": [AZIMUTH_DEG[path], 90 - ZENITH_DEG[path]], **changes}
        for path in range(2)
    ]
    Path("any.json").write_text(json.dumps([rays, []]))
    return "any.json"
