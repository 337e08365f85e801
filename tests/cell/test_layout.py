import pytest

import tssa
from tests.support import ROOT, cli, sets, simulate

CLEAR = {"los_range_m": 1e12, "nlos_paths": 0, "los_shadowing_db": 0, "scheme": "tssa-plus", "frames": 2}


def test_beams_point_at_fixed_users_in_each_arrays_own_frame():
    layout = {"rru_positions_m": [[0, 0], [500, 0]], "user_positions_m": [[500, -40], [30, 30]]}
    for rotations, expected in (([0, 0], [270, 45]), ([90, -45], [315, 315])):
        for frame in simulate(rru_rotations_deg=rotations, **layout, **CLEAR):
            assert (frame["rru"], frame["azimuth_deg"]) == ([1, 0], pytest.approx(expected))


def test_the_example_sets_the_cells_size():
    (frame,) = tssa.run(ROOT / "examples/corridor.toml", embedded=True, frames=1).frames()
    assert sorted(frame["rru"]) == [0, 1, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rru_positions_m": "[[0,0]]", "rrus": 2}, "has 1 entries, but rrus = 2"),
        ({"rru_rotations_deg": "[0]"}, "has 1 entries, but rrus = 8"),
        ({"user_positions_m": "[[0,0,1.5]]"}, "user_positions_m.0"),
        ({"rru_nodes": "0,2"}, "channels is not set"),
        ({"rru_nodes": "1,1", "channels": ROOT / "examples/munich"}, "names a node twice"),
        ({"rru_nodes": "8", "channels": ROOT / "examples/munich"}, "no RRU 8"),
    ],
)
def test_a_layout_that_does_not_add_up_is_refused(settings, message):
    result = cli("run", *sets(**settings))
    assert result.status == 2 and message in result.err
