"""A user's array, its channel, and how it finds its own beam."""

import json

import numpy as np
import pytest

import tssa
from channel_emulator.best_pairs import fine_user_beams
from channel_emulator.propagation.survey import arrival_errors_deg
from tests.support import MUNICH, STREET, cell_of, cli, paths_of, sets, shared, site_of, textbook_panel
from tssa.formats.channels import read_channels
from tssa_core.radio.arrays.user import UserArray
from tssa_core.randomness import Draws
from user_equipment.own_beam import own_beam

PHONE = UserArray(4, is_phone=True)


def textbook_phone(azimuth, zenith):
    rows = []
    for facing in (0, np.pi):
        off = np.angle(np.exp(1j * (azimuth - facing)))
        gain_db = 5 - np.minimum(12 * ((np.degrees(zenith) - 90) / 90) ** 2 + 12 * (np.degrees(off) / 90) ** 2, 25)
        rows.append(10 ** (gain_db[..., None] / 20) * textbook_panel(1, 4, off, zenith, sectored=False))
    return np.concatenate(rows, axis=-1)


def test_a_phone_has_two_rows_that_face_away_from_each_other():
    azimuth, zenith = np.random.default_rng(0).uniform((-7, 0), (7, np.pi), (200, 2)).T
    assert PHONE.response(azimuth, zenith) == pytest.approx(textbook_phone(azimuth, zenith), abs=1e-4)
    assert PHONE.wide == pytest.approx(np.array([1, 0, 0, 0, 1, 0, 0, 0]) / 2**0.5)


def test_a_line_of_sight_arrives_from_its_rru_at_a_user_who_turns():
    settings = {"user_array": "phone", "user_turn_dps": 90, "frame_ms": 500, "nlos_paths": 0, "frames": 40}
    truth = tssa.sample(**STREET | settings, dwell_frames=4)
    assert np.diff(np.unwrap(truth.heading_rad[:4], axis=0), axis=0) == pytest.approx(np.pi / 4)
    assert abs(np.exp(1j * truth.heading_rad[::4]).mean()) < 0.3
    way_back = (truth.rru_xy_m[:, :, None] - truth.user_xy_m[:, None]) @ [1, 1j]
    arrival = textbook_phone(np.angle(way_back) - truth.heading_rad[:, None], np.arctan2(abs(way_back), 8.5))
    single = tssa.sample(**STREET, frames=40, nlos_paths=0, dwell_frames=4).channel
    expected = arrival[..., None] * single[..., None, :]
    assert abs(truth.channel - expected).max() < 1e-4 * abs(expected).max()


@pytest.mark.parametrize("site", [STREET | {"multipath": "clusters"}, {"channels": MUNICH}, {"user_array": "ula"}])
def test_the_search_for_the_best_pair_loses_next_to_nothing_against_brute_force(site):
    settings = {"user_array": "phone", "frames": 4} | site
    truth, grid = tssa.sample(**settings), site_of(**settings).reference
    links = truth.channel[truth.best_gain > 0]
    beams = grid.beam(np.arange(len(grid.azimuth_rad))).T
    best = np.array([abs(fine_user_beams(truth.user_array) @ link.conj() @ beams).max() ** 2 for link in links])
    loss_db = 10 * np.log10(best / truth.best_gain[truth.best_gain > 0])
    assert loss_db.min() > -1e-3 and loss_db.mean() < 0.02 and np.quantile(loss_db, 0.97) < 0.2
    reached = np.einsum("...u,...um,...m->...", truth.best_user_beam, truth.channel.conj(), truth.best_beam)
    assert abs(reached) ** 2 == pytest.approx(truth.best_gain, rel=1e-3, abs=0)


@pytest.mark.parametrize(("array", "steps"), [(PHONE, 8), (PHONE, 4), (PHONE, 11), (UserArray(16, False), 3)])
def test_a_user_finds_one_path_between_its_beams(array, steps):
    arriving = array.response(np.linspace(0, 2 * np.pi, 97)).conj()
    found = own_beam(array, arriving @ array.sweep(steps).T, noise_mw=1e-9)
    best = abs(arriving).reshape(97, array.rows, -1).sum(axis=-1).max(axis=-1) / array.columns**0.5
    assert abs((found * arriving).sum(axis=-1)) == pytest.approx(best, rel=0.01)
    assert np.count_nonzero(found, axis=-1).tolist() == [array.columns] * 97


def test_with_a_step_for_each_element_it_matches_any_channel():
    arriving = np.random.default_rng(0).normal(size=(50, 8, 2)) @ [1, 1j]
    found = own_beam(PHONE, arriving @ PHONE.sweep(8).T, noise_mw=1e-9)
    assert abs((found * arriving).sum(axis=-1)) == pytest.approx(
        abs(arriving).reshape(50, 2, 4).sum(-1).max(-1) / 2, rel=1e-4
    )


@pytest.mark.parametrize(
    ("source", "rru_nodes"),
    [
        ("channels/deepmimo/canyon_28", None),
        ("channels/qd/StreetCanyon", [0]),
        ("cases/qd-text", [0]),
        ("cases/deepmimo-v3/v2", None),
        ("cases/deepmimo-v3/v3", None),
        ("cases/deepmimo-dynamic", None),
        ("cases/insite-p2m", None),
        ("cases/matlab-rays-json/rays.json", None),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_every_reader_keeps_arrivals_that_point_back_along_the_lines_of_sight(source, rru_nodes):
    errors = arrival_errors_deg(read_channels(shared(source), rru_nodes))
    assert len(errors) and errors.max() < 0.2


@pytest.mark.filterwarnings("ignore")
def test_elevations_of_arrival_become_zeniths_too():
    table = read_channels(shared("cases/qd-elevations"), [0])
    assert table.arrival_rad[table.los, 1] == pytest.approx(np.pi - table.zenith_rad[table.los], abs=1e-4)


def test_a_path_table_gives_its_own_arrivals_or_is_refused_for_such_users():
    assert arrival_errors_deg(read_channels(MUNICH)).max() < 0.2
    header, row = "rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg,los", "0,0,-80,0,30,90,1"
    with open("paths.csv", "w") as file:
        print(f"{header},arrival_azimuth_deg,arrival_zenith_deg\n{row},100,80", file=file)
    with pytest.warns(UserWarning, match="arrive typically 110° off"):
        site = site_of(channels="paths.csv", user_array="ula")
    assert np.ravel(paths_of(site.scene(Draws(0, np.arange(1)))).arrival_rad()) == pytest.approx(np.radians([100, 80]))
    with open("paths.csv", "w") as file:
        print(f"{header}\n{row}", file=file)
    with pytest.raises(tssa.InputError, match="arrival_azimuth_deg"):
        cell_of(channels="paths.csv", user_array="ula")


@pytest.mark.plots
def test_tssa_array_draws_a_users_array_too():
    facts = json.loads(cli("array", *sets(user_array="phone"), "--out", "a.png", "--json").out)["user_array"]
    assert facts["gain_dbi"] == pytest.approx(5 + 10 * np.log10(4), abs=0.01) and facts["picture"].endswith(
        "a-user.png"
    )
