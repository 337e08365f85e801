import sys

import pytest

from benchmarks import floor
from benchmarks.probes import Runner, cell, race
from tests.support import SMALL, cell_of
from tssa.runs.embedded import EmbeddedCell


def test_the_floor_passes_messages_of_the_cells_sizes():
    (outcome,) = EmbeddedCell(cell_of(frames=1, trace="full")).frames()
    sizes = {(record.stage, record.type): record.packet.ByteSize() for record in outcome.records}
    scan = ("scan_command", "sweep", "downlink_samples", "beam_report")
    uplink = ("uplink_grant", "uplink_pilot", "uplink_samples", "uplink_report")
    real = [
        sizes[stage, each] for stage, hops in (("coarse", scan), ("refined", scan), ("uplink", uplink)) for each in hops
    ]
    # Within a header's length.
    assert [size for _, *stage in floor.STAGES for size in stage] == pytest.approx(real, abs=10)
    assert floor.NODES * len(real) == 96


def test_a_race_times_each_variant():
    def lines_every(pause_s):
        script = f"import sys, time\nwhile True: open(sys.argv[1], 'a').write('\\n'); time.sleep({pause_s})"
        return lambda lines: Runner([sys.executable, "-c", script, str(lines)], lines)

    slow, simulated = race(lines_every(0.1), lambda folder: cell(folder, "--embedded", **SMALL), turns=1)
    # Only a lower bound: a busy machine may stretch any pause.
    assert slow >= 0.08 and simulated > 0
