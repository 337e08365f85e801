from tests.support import SMALL, cli, sets

MOVING = sets(**SMALL, speed_mps=3, dwell_frames=5, user_positions_m=[[10, 0], [0, 20]])


def test_users_who_move_from_given_places_are_not_called_fixed():
    headline = cli("run", "--embedded", "--frames", 1, *MOVING).out.splitlines()[0]
    assert "users moving at 3 m/s" in headline and "fixed" not in headline
