"""One link, a line of sight and a reflection, as each producer writes it under each of its options."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from tests.support import cli
from tests.support.producers import (
    AZIMUTH_DEG,
    CARRIER_RAD,
    DELAY_S,
    GAIN_DB,
    HZ,
    OWN_RAD,
    PHASE_DEG,
    ZENITH_DEG,
    deepmimo,
    deepmimo_3,
    insite,
    insite_setup,
    matlab,
    qd,
)
from tssa.formats.channels import read_channels
from tssa_core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def assert_the_link(path, rru_nodes=None, steps=1):
    table = read_channels(Path(path), rru_nodes)
    assert table.path_counts[:, 0, 0].tolist() == [2] * steps and table.los[:2].tolist() == [True, False]
    np.testing.assert_allclose(table.gain[:2], 10 ** (GAIN_DB / 20) * np.exp(1j * np.radians(PHASE_DEG)), rtol=1e-4)
    assert np.degrees([table.azimuth_rad[:2], table.zenith_rad[:2]]) == pytest.approx(
        np.array([AZIMUTH_DEG, ZENITH_DEG])
    )
    return table


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


def test_qd_phase_output_is_honoured_found_or_contradicted():
    assert_the_link(qd("enablePhaseOutput\t0"), [0])
    assert_the_link(qd("enablePhaseOutput\t1", OWN_RAD + CARRIER_RAD), [0])
    with pytest.warns(UserWarning, match="as with enablePhaseOutput 1"):
        assert_the_link(qd("", OWN_RAD + CARRIER_RAD), [0])
    with refused("enablePhaseOutput is 1, but"):
        read_channels(Path(qd("enablePhaseOutput\t1")), [0])


def test_qd_without_a_configuration_needs_lines_of_sight_that_fit_the_default():
    with pytest.warns(UserWarning, match="default of 60 GHz"):
        assert_the_link(qd(None), [0])
    path = Path("qd/qdOutput.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"Gain": [list(GAIN_DB + 6.6)]}))
    with refused("put its paraCfgCurrent.txt beside it"):
        read_channels(path, [0])
    with refused("carrierFrequency must be in Hz"):
        read_channels(Path(qd("carrierFrequency\t60")), [0])


def test_qd_elevations_become_zeniths():
    with pytest.warns(UserWarning, match="elevations"):
        assert_the_link(qd("", el_deg=90 - ZENITH_DEG), [0])
    with refused("neither a zenith nor an elevation"):
        read_channels(Path(qd("", el_deg=[-10, 100])), [0])


def test_qd_names_an_arrays_orientation_and_keeps_its_frame():
    qd("")
    places = [{"Node": node, "PAA": 0, "Orientation": [0, 0, 0.5], "Position": [[node, 0, 0]]} for node in (0, 1)]
    Path("qd/PAAPosition.json").write_text(json.dumps(places))
    with pytest.warns(UserWarning, match=re.escape("RRU 0 has the Orientation [0.0, 0.0, 0.5]")):
        assert not assert_the_link("qd", [0]).has_positions


def test_qd_text_tells_time_steps_from_further_arrays():
    table = read_channels(Path(qd("numberOfTimeDivisions\t4", blocks=[2, 1, 0, 2])), [0])
    assert table.path_counts.ravel().tolist() == [2, 1, 0, 2]
    with pytest.warns(UserWarning, match="only the first array"):
        assert_the_link(qd("numberOfTimeDivisions\t2", blocks=[2, 1, 2, 0]) + "/Tx0Rx1.txt", [0], steps=2)
    with refused("3 blocks of paths do not fit numberOfTimeDivisions = 2"):
        read_channels(Path(qd("numberOfTimeDivisions\t2", blocks=[2, 2, 2])), [0])
    Path("qd/Tx0Rx1.txt").write_text("2\n1e-8,2e-8\n-80\n")
    with refused("Tx0Rx1.txt, line 3: this should be 2 gains"):
        read_channels(Path("qd"), [0])


def write_inputs(**files):
    for name, rows in files.items():
        Path(f"qd/{name}.dat").write_text("1,2,3\n" * rows)


@pytest.mark.parametrize("configuration", ["", "numberOfTimeDivisions\t4", "numberOfTimeDivisions\t10"])
def test_qd_text_counts_the_arrays_that_the_scenario_lists_whatever_its_time_divisions(configuration):
    qd(configuration, blocks=[2, 1, 2, 0])
    write_inputs(NodePaa0=2)
    with pytest.warns(UserWarning, match="only the first array"):
        assert_the_link("qd", [0], steps=2)
    write_inputs(NodePaa1=3)
    with refused("4 blocks of paths do not fit nodes of 2 and 3 arrays"):
        read_channels(Path("qd"), [0])


def test_qd_text_takes_the_arrays_from_the_visualizer_or_says_that_it_cannot_tell():
    with pytest.warns(UserWarning, match="2 blocks of paths are read as time steps. If a node has several arrays"):
        assert_the_link(qd("", blocks=[2, 2]), [0], steps=2)
    places = [{"Node": node, "PAA": paa, "Position": [[node, 0, 0]] * 10} for node, paa in ((0, 0), (1, 0), (1, 1))]
    Path("qd/PAAPosition.json").write_text(json.dumps(places))
    with pytest.warns(UserWarning, match="only the first array"):
        assert assert_the_link("qd", [0]).has_positions


def test_qd_holds_fewer_steps_than_its_time_divisions_if_the_nodes_stand_still_or_stop_early():
    assert_the_link(qd("numberOfTimeDivisions\t10", blocks=[2]), [0])
    write_inputs(NodePosition0=1, NodePosition1=3)
    assert_the_link(qd("numberOfTimeDivisions\t10", blocks=[2, 2, 2]), [0], steps=3)
    write_inputs(NodePosition1=1)
    # As JSON, one step's paths are a flat list.
    output = Path(qd("numberOfTimeDivisions\t10"), "qdOutput.json")
    output.write_text(output.read_text().replace("[[", "[").replace("]]", "]"))
    assert_the_link(output, [0])


def test_deepmimo_4_from_each_ray_tracer():
    matlab = {"raytracer_name": "MATLAB Ray Tracing", "tx_power_dbw": 10, "tx_gain_db": 3, "rx_gain_db": 2}
    assert_the_link(deepmimo("a", matlab, GAIN_DB + 15, -PHASE_DEG))
    assert_the_link(deepmimo("a", {"raytracer_name": "Remcom Wireless Insite"}))
    with pytest.warns(UserWarning, match=r"\+30.0 dB against free space"):
        read_channels(Path(deepmimo("a", {"raytracer_name": "Remcom Wireless Insite"}, GAIN_DB + 30)))
    with refused("num_ant is 4"):
        read_channels(Path(deepmimo("a", {"raytracer_name": "Sionna Ray Tracing"}, antennas=4)))


def test_a_dynamic_deepmimo_4_scenario_and_one_of_its_scenes():
    for scene in range(3):
        deepmimo(f"a/scene_{scene}", {"raytracer_name": "Sionna"}, phase_deg=np.degrees(OWN_RAD), scenes=3)
    assert_the_link("a", steps=3)
    assert_the_link("a/scene_1")


def test_deepmimo_3_with_its_transmit_power_polarisations_and_scenes():
    assert assert_the_link(deepmimo_3("a")).site_ids.tolist() == [4, 5]
    with pytest.warns(UserWarning, match="only VV"):
        assert_the_link(deepmimo_3("b", "channels_VV") + "/params.mat")
    for scene in (2, 10):
        deepmimo_3(f"c/scene_{scene}", gain_db=GAIN_DB - (scene == 10))
    assert_the_link("c", steps=2)
    Path("a/BS1_UE_4-6.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with refused("version 7.3"):
        read_channels(Path("a"))


def test_deepmimo_2():
    def save(name, *columns):
        rows = np.column_stack([[1, 2], *columns]).ravel()
        scipy.io.savemat(f"site.1.{name}.mat", {"array": np.array([2, 1, 2, *rows, 2, 0])[:, None]})

    save("CIR", PHASE_DEG, DELAY_S, GAIN_DB - 4)
    save("DoD", AZIMUTH_DEG, ZENITH_DEG, GAIN_DB - 4)
    scipy.io.savemat("site.1.LoS.mat", {"array": [2, 1, -1]})
    scipy.io.savemat("site.params.mat", {"carrier_freq": HZ, "transmit_power": -4})
    # These sort first, and hold the links between base stations.
    scipy.io.savemat("site.BSBS.params.mat", {"num_TX_BS": 1, "BS_grids": [1, 1, 1]})
    scipy.io.savemat("site.1.CIR.BSBS.mat", {"array": [1, 1, 0]})
    assert assert_the_link(".").sites == 2
    assert read_channels(Path("."), user_nodes="0").site_ids.tolist() == [0]
    scipy.io.savemat("site.1.DoD.mat", {"array": [2, 1, 0]})
    with refused("not those of its DoD"):
        read_channels(Path("site.params.mat"))


def test_insite_with_its_transmit_power_and_a_receiver_that_no_path_places():
    insite()
    table = read_channels(Path("site"))
    assert table.has_positions and 20 * np.log10(abs(table.gain)) == pytest.approx(GAIN_DB)
    assert np.angle(table.gain * np.exp(-1j * np.radians(PHASE_DEG))) == pytest.approx([0, 0], abs=1e-5)
    assert "all within 0.0" in cli("channels", "site").out


def test_insite_3_2_takes_its_phases_from_the_delays_at_the_transmitters_own_carrier():
    insite(phase=False)
    with refused("put x.setup there"):
        read_channels(Path("site"))
    insite_setup()
    with pytest.warns(UserWarning, match="not the traced one"):
        table = read_channels(Path("site"))
    np.testing.assert_allclose(table.gain, 10 ** (GAIN_DB / 20) * np.exp(-1j * CARRIER_RAD), rtol=1e-4)
    assert np.degrees([table.azimuth_rad, table.zenith_rad]) == pytest.approx(np.array([AZIMUTH_DEG, ZENITH_DEG]))


def test_matlabs_rays_in_each_coordinate_system():
    assert assert_the_link(matlab(SystemScale=10)).site_xyz_m.tolist() == [[[10, 20, 30]]]
    assert not assert_the_link(matlab(CoordinateSystem="Geographic")).has_positions
    with refused("ray 1: PathSpecification must be 'Locations'"):
        read_channels(Path(matlab(PathSpecification="Delay and angles")))
