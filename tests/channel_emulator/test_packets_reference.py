"""The genie's packets against an independent implementation, and the MCSs against Sionna's."""

import csv
import json
import math
from collections import defaultdict

import pytest

from tests.support import ROOT
from tests.support.plain_slots import EFFICIENCY, MCS_ROWS
from tests.support.studies import FULL, tallies
from tssa_core.radio.mcs import EFFICIENCIES, mcs_table


def reference_cells():
    """{settings as JSON: {metric: (value, standard error)}}."""
    cells = defaultdict(dict)
    with (ROOT / "tests/reference/packets.csv").open() as file:
        for row in csv.DictReader(file):
            name, value, error, _ = (row.pop(key) for key in ("figure", "value", "standard_error", "frames"))
            settings = {key: text if text.isalpha() else json.loads(text) for key, text in row.items() if text}
            cells[json.dumps(settings)][name] = float(value), float(error)
    return cells


CELLS = reference_cells()


@pytest.mark.parametrize("cell", CELLS, ids=range(len(CELLS)))
def test_the_genie_has_the_references_metrics(cell, record_property):
    found = tallies(**json.loads(cell), frames=20_000 if FULL else 4000)
    for name, (value, error) in CELLS[cell].items():
        ours, combined = found[name].mean, math.hypot(error, found[name].standard_error)
        record_property(name, (value, ours, (ours - value) / (combined or 1)))
        assert ours == pytest.approx(value, abs=max(4 * combined, 0.02 * value)), name


def test_the_mcss_are_the_standards_and_need_what_sionnas_do():
    assert EFFICIENCIES.tolist() == EFFICIENCY
    table = mcs_table(100, 0.125, 0, None)
    known = {int(row["mcs"]): float(row["sionna_snr_db"]) for row in MCS_ROWS if row["sionna_snr_db"]}
    assert table.threshold_db[list(known)] == pytest.approx(list(known.values()), abs=0.6)
    # 0.73 · 12,500 symbols, at 2 · 120 / 1024 and at 8 · 948 / 1024 bits.
    assert table.block_bits[[0, -1]].tolist() == [2138, 67_582]
    assert len(mcs_table(100, 0.125, 0, 7.41).block_bits) == 28 and len(mcs_table(100, 0.125, 0, 7.4).block_bits) == 27
