"""Schemes as Gymnasium environments, against the studies and the runs that use the same policy."""

import copy
import re
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import tssa
import tssa.agents
from tests.support import ROOT, SLOW, SMALL, cli, simulate

ID = "tssa/BeamTracking-v0"
CELL = tssa.BeamTracking.CELL | {"dwell_frames": 6, "antennas": 16, "pilot_length": 16}


class Follow(tssa.BeamTracking):
    """It uses all the features, the last frame's rates too."""

    def policy(self, observation):
        return np.tanh(observation @ np.array([0.3, 0.5, 0.2, 0.4, -0.9, 0.1], np.float32))


class Zoom(tssa.Scheme):
    """It asks twice in a frame: after its first scan how far to zoom, and then which RRUs are to rest."""

    # It asks only in every so many frames of an episode.
    period: int = 1

    def stages(self, beam_steps):
        return [tssa.Stage("coarse", 2, "peak"), tssa.Stage("zoom", beam_steps - 2)]

    def spaces(self, settings, array):
        seen = Dict(rate=Box(0, 99, (settings.users,), np.float64), question=Discrete(2))
        return seen, MultiDiscrete([3] * settings.rrus)

    def policy(self, observation):
        return (observation["rate"][:, :3] > 1) * 1 + observation["question"][:, None]

    def align(self, frames):
        turn = frames.memory[:, 0].astype(int)
        coarse = yield tssa.Scan(frames.equal_power_mw())
        user = tssa.pair(coarse.log_quality)
        centre_rad = tssa.of_user(coarse.azimuth_rad, user, missing=0)
        if (turn[0] + 1) % self.period == 0:
            width = yield tssa.Ask({"rate": frames.rate, "question": 0 * turn})
            zoom = yield tssa.Scan(frames.equal_power_mw(), centre_rad, np.pi / (1 + width))
            rest = yield tssa.Ask({"rate": frames.rate, "question": 0 * turn + 1})
            centre_rad, user = tssa.of_user(zoom.azimuth_rad, user, missing=0), np.where(rest == 2, -1, user)
        return tssa.Choice(user, centre_rad, memory=frames.memory + 1)


def episode(env, scheme, seed=None):
    """The rewards and the infos of one episode of a single environment, under the scheme's policy."""
    observation, _ = env.reset(seed=seed)
    steps = []
    while not (steps and steps[-1][2]):
        batch = {k: v[None] for k, v in observation.items()} if isinstance(observation, dict) else observation[None]
        observation, reward, terminated, truncated, info = env.step(scheme.policy(batch)[0])
        assert terminated is False and observation in env.observation_space
        steps.append((reward, info, truncated))
    rewards, infos, _ = zip(*steps, strict=True)
    return list(rewards), list(infos)


def net_rates(scheme, **settings):
    return [frame["net_rate"] or 0 for frame in tssa.run(scheme=scheme, embedded=True, **settings).frames()]


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes():
    check_env(gymnasium.make(ID).unwrapped)
    check_env(tssa.environment(Zoom, **CELL), skip_render_check=True)


SCENARIOS = {
    "plain": CELL,
    "a crowd and phones": CELL | {"crowd_per_m2": 0.02, "cell_radius_m": 30, "path_loss": "inh", "user_array": "phone"},
    "chains and soundings": CELL | {"rf_chains": 2, "sounding_ms": 5, "multipath": "clusters", "path_loss": "umi"},
    "a panel": CELL | {"array": "upa", "array_rows": 4, "path_loss": "umi"},
    "lost reports": CELL | {"faults": [{"kind": "drop", "link": "feedback", "probability": 0.4}]},
    "tracks": {"scenario": ROOT / "examples/hall/scenario.toml", "dwell_frames": 6, "beam_steps": 4},
}


@pytest.mark.parametrize("name", [*SCENARIOS, "a recording"])
def test_the_rewards_are_the_rates_of_a_study_and_of_a_live_cell(name):
    if name == "a recording":
        assert cli("record", "--frames", 60, "--set", "speed_mps=5", "--set", "rrus=2", "--out", "r.npz").status == 0
    settings = SCENARIOS.get(name, {"sweeps": "r.npz", "rrus": 2, "users": 2, "beam_steps": 4, "dwell_frames": 6})
    env = gymnasium.make(ID, **settings)
    rewards = episode(env, Follow(), seed=5)[0] + episode(env, Follow())[0]
    (row,) = tssa.study(**settings, schemes=[Follow], seed=5, frames=12, workers=1).rows
    assert np.mean(rewards) == pytest.approx(row["net_rate"], rel=1e-4) and row["net_rate"] > 0

    live = gymnasium.make(ID, **settings, iq=True)
    rewards = episode(live, Follow(), seed=5)[0] + episode(live, Follow())[0]
    assert rewards == pytest.approx(net_rates(Follow, **settings, seed=5, frames=12), rel=1e-3)


def test_a_policy_gives_the_same_frames_as_processes_and_embedded_and_the_infos_have_them():
    embedded, processes = (tssa.run(**CELL, scheme=Follow, frames=6, embedded=each) for each in (True, False))
    assert [each["rate"] for each in embedded.frames()] == [each["rate"] for each in processes.frames()]
    _, infos = episode(gymnasium.make(ID, **CELL, iq=True), Follow())
    for info, frame in zip(infos, embedded.frames(), strict=True):
        assert {"frame", "rate", "coverage", "handovers", "feedback_bits"} <= info.keys()
        assert all(value == pytest.approx(frame[name], abs=0.01) for name, value in info.items())


def test_only_a_frames_last_action_is_rewarded():
    rewards, infos = episode(tssa.environment(Zoom, **CELL, iq=True), Zoom())
    assert rewards[::2] == [0] * 6 and infos[::2] == [{}] * 6
    assert rewards[1::2] == pytest.approx(net_rates(Zoom, **CELL, frames=6), rel=1e-3)


def test_frames_without_a_question_count_too():
    rewards, _ = episode(tssa.environment(Zoom(period=4), **CELL, iq=True), Zoom())
    assert len(rewards) == 2 and sum(rewards) == pytest.approx(sum(net_rates(Zoom(period=4), **CELL, frames=6)), 1e-3)


def test_a_scheme_may_give_its_own_reward():
    class Fair(Follow):
        def reward(self, frames, net_rate):
            return np.log1p(frames.rate).sum(axis=1) - net_rate

    rewards, infos = episode(tssa.environment(Fair, **CELL), Fair())
    assert rewards == pytest.approx([np.log1p(info["rate"]).sum() - info["net_rate"] for info in infos])


def test_the_last_observation_follows_from_the_last_frame():
    env = tssa.environment(Zoom, **CELL)
    env.reset()
    *_, (observation, _, _, truncated, info) = (env.step([0, 0, 0]) for _ in range(12))
    assert truncated and observation["question"] == 0 and (observation["rate"] == info["rate"]).all()


def test_many_environments_are_the_single_ones_episodes_and_reset_as_gymnasiums_own_do():
    many = gymnasium.make_vec(ID, 3, **CELL)
    theirs = SyncVectorEnv([lambda: gymnasium.make(ID, **CELL)] * 3)
    assert not isinstance(many, SyncVectorEnv) and many.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert (many.observation_space, many.action_space) == (theirs.observation_space, theirs.action_space)
    observation, _ = many.reset(seed=2)
    theirs.reset(seed=2)
    rewards = []
    for _ in range(13):
        action = Follow().policy(observation)
        observation, reward, *flags, info = many.step(action)
        _, their_reward, *their_flags, their_info = theirs.step(action)
        assert np.array_equal(flags, their_flags) and np.array_equal(reward == 0, their_reward == 0)
        assert info.keys() == their_info.keys() and observation in many.observation_space
        rewards.append(reward)
    single = gymnasium.make(ID, **CELL)
    expected = [episode(single, Follow(), None if number else 2)[0] for number in range(6)]
    assert pytest.approx(np.array(expected), rel=1e-3) == np.hstack([rewards[:6], rewards[7:]]).T


def test_a_scheme_is_told_the_last_frames_rates_also_after_a_resume():
    class Echo(Zoom):
        def align(self, frames):
            choice = yield from super().align(frames)
            return tssa.Choice(choice.user, choice.azimuth_rad, memory=frames.rate + 1)

    frames = list(tssa.run(**CELL, scheme=Echo, frames=9, embedded=True).frames())
    for turn in (1, 2, 3, 4, 7, 8):
        assert frames[turn]["memory"] == pytest.approx(np.array(frames[turn - 1]["rate"]) + 1)
    assert frames[0]["memory"] == frames[6]["memory"] == [1] * 5
    restart = [{"kind": "restart", "node": "home-bs", "frame": 3}]
    resumed = tssa.run(**CELL, scheme=Echo, frames=9, faults=restart, processes=2).frames()
    assert [(each["rate"], each["memory"]) for each in resumed] == [(each["rate"], each["memory"]) for each in frames]


def test_the_ready_made_scheme_passes_the_check_and_runs_by_name():
    assert tssa.check_scheme(Follow, dwell_frames=4, beam_steps=4, **SMALL).ok
    assert len(simulate(**CELL, scheme="tssa:BeamTracking", frames=2)) == 2


@pytest.mark.parametrize(
    ("action", "message"),
    [([0, 0], "shape"), ([0.5, 0, 0], "float64"), ([0, 0, 3], "from 0 to 3"), ("left", "shape"), (["a"] * 3, "holds")],
)
def test_a_wrong_action_is_refused_and_the_episode_goes_on(action, message):
    env = tssa.environment(Zoom, **CELL)
    env.reset()
    with pytest.raises(tssa.InputError, match=message):
        env.step(action)
    assert env.step([0, 0, 0])[0]["question"] == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"beam_steps": 40}, "the action changes nothing"), ({"dwell_frames": 1}, "every episode is a single frame")],
)
def test_a_game_in_which_nothing_can_be_learned_gets_a_warning(settings, message):
    with pytest.warns(UserWarning, match=message):
        gymnasium.make("tssa/BeamTracking-v0", **settings)


def test_nodes_that_are_placed_by_hand_give_the_ready_made_cell_its_size():
    env = gymnasium.make("tssa/BeamTracking-v0", rru_positions_m=[[1, 2], [30, 4]], user_positions_m=[[9, 9]])
    env.reset()
    assert env.action_space.shape[0] == 2 and env.step(env.action_space.sample())[4]["rate"].shape == (1,)


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (lambda rate: None, "gave None"),
        (lambda rate: rate, r"gave the shape \(1, 5\)"),
        (lambda rate: [np.inf], "not finite"),
    ],
)
def test_a_wrong_reward_is_described(reward, message):
    class Mine(tssa.BeamTracking):
        def reward(self, frames, net_rate):
            return reward(frames.rate)

    env = gymnasium.make("tssa/BeamTracking-v0", scheme=Mine).unwrapped
    env.reset()
    with pytest.raises(tssa.InputError, match="is no array"):
        env.step((env.action_space.sample(), None))
    with pytest.raises(tssa.RunError, match=message):
        env.step(env.action_space.sample())


def test_other_mistakes_are_named():
    class Mute(Zoom):
        policy = None

    class Loud(Zoom):
        def spaces(self, settings, array):
            return Dict(rate=Box(1, 2, (5,)), question=Discrete(2)), Discrete(2)

    for make, error, message in [
        (lambda: tssa.environment("tssa"), tssa.InputError, "needs a method spaces"),
        (lambda: tssa.environment(Zoom, **CELL, num_envs=10**9), tssa.InputError, "has room for"),
        (
            lambda: tssa.environment(Zoom, faults=[{"kind": "delay", "link": "fronthaul", "delay_ms": 1}]),
            tssa.InputError,
            "no messages",
        ),
        (lambda: tssa.environment(Zoom(period=7), **CELL).reset(), tssa.RunError, "without yielding an Ask"),
        (
            lambda: tssa.environment(Loud, **CELL).reset(),
            tssa.RunError,
            "observation whose 'rate' has values from 0 to 0, which do not all lie in its space$",
        ),
        (lambda: tssa.environment(Zoom, **CELL).step([0, 0, 0]), gymnasium.error.ResetNeeded, "reset"),
        (
            lambda: tssa.environment(Zoom, None, 2).reset(options={"reset_mask": np.eye(2)[0]}),
            tssa.InputError,
            "together",
        ),
        (lambda: tssa.run(**CELL, scheme=Mute, embedded=True), tssa.RunError, "no method policy"),
    ]:
        with pytest.raises(error, match=message):
            make()


def test_a_policy_runs_without_gymnasium_and_an_environment_says_that_it_needs_it():
    program = """
import sys
sys.modules["gymnasium"] = None
from tssa import *
import tssa
print(study(schemes=[BeamTracking], frames=4, workers=1, pictures=False).rows[0]["frames"])
tssa.environment
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "4\n" and "pip install gymnasium" in done.stderr


@SLOW
@pytest.mark.timeout(1500)
@pytest.mark.peer
def test_ppo_trains_on_it_without_glue():
    baselines = pytest.importorskip("stable_baselines3")
    cell = {"rrus": 1, "users": 1, "antennas": 16, "beam_steps": 2, "speed_mps": 0, "dwell_frames": 8}
    # The user stands where only a few beams reach it, so there is something to learn in few steps.
    cell |= {"user_positions_m": [[30, 20]], "rru_positions_m": [[0, 0]], "nlos_paths": 1}
    envs = pytest.importorskip("stable_baselines3.common.env_util").make_vec_env(ID, 2, env_kwargs=cell)
    model = baselines.PPO("MlpPolicy", envs, n_steps=256, seed=0).learn(15_000)

    class Trained(tssa.BeamTracking):
        def policy(self, observation):
            return model.predict(observation, deterministic=True)[0]

    trained, _ = tssa.study(**cell, schemes=[Trained], against=tssa.BeamTracking, seed=9, frames=800, workers=1).rows
    assert trained["net_rate_difference_ci95"][0] > 0


@SLOW
@pytest.mark.peer
def test_the_guides_agent_trains_and_runs(capsys):
    pytest.importorskip("stable_baselines3")
    first, training, _ = re.findall(r"```python\n(.*?)```", (ROOT / "docs/guide/agents.md").read_text(), re.DOTALL)
    exec(first + training, {"__name__": "guide"})
    assert re.search(r"\nTrained +\d", capsys.readouterr().out)


@pytest.mark.parametrize("turns", [np.arange(6), np.arange(7)], ids=["it fails", "it leaves its space"])
def test_a_scheme_that_counts_its_episodes_frames_ends_on_its_last_observation(turns):
    class Counting(Zoom):
        def spaces(self, settings, array):
            return Discrete(6), Discrete(2)

        def align(self, frames):
            yield tssa.Ask(turns[frames.memory[:, 0].astype(int)])
            return tssa.Choice(np.full(frames.present.shape, -1), 0.0, memory=frames.memory + 1)

    env = tssa.environment(Counting, **CELL)
    env.reset()
    assert [env.step(0)[::3] for _ in range(6)][-2:] == [(5, False), (5, True)]


def test_a_subclass_gets_the_usual_cell_and_its_reward_sees_no_true_channel():
    class Peeking(Follow):
        def reward(self, frames, net_rate):
            return tssa.sample(frames=1).channel.real[:, 0, 0, 0, 0]

    env = gymnasium.make(ID, scheme=Peeking)
    assert env.reset()[0].shape == (3, 40, 6)
    with pytest.raises(tssa.RunError, match="seed"):
        env.step(env.action_space.sample())


class AsksTwice(tssa.BeamTracking):
    def align(self, frames):
        (yield tssa.Ask(np.zeros((len(frames.present), *self.blank.shape), self.blank.dtype)))
        return (yield from super().align(frames))

    def spaces(self, settings, array):
        spaces = super().spaces(settings, array)
        type(self).blank = spaces[0].sample()
        return spaces


@pytest.mark.parametrize("num_envs", [None, 3])
@pytest.mark.parametrize("scheme", [tssa.BeamTracking, AsksTwice])
def test_a_copy_goes_on_as_its_original_would_and_leaves_that_alone(scheme, num_envs):
    def environment():
        return tssa.environment(scheme, num_envs=num_envs, rrus=2, beam_steps=4, speed_mps=10, dwell_frames=4)

    def steps(env, actions):
        return [env.step(action)[:2] for action in actions]

    original, untouched = environment(), environment()
    original.action_space.seed(0)
    actions = [original.action_space.sample() for _ in range(8 if scheme is AsksTwice else 4)]
    original.reset(seed=5), untouched.reset(seed=5)
    expected = steps(untouched, actions)
    for done in range(len(actions)):
        steps(copy.deepcopy(original), actions[::-1][: len(actions) - done])
        np.testing.assert_allclose(
            *(
                np.hstack([np.append(*step) for step in each])
                for each in (steps(copy.deepcopy(original), actions[done:]), expected[done:])
            ),
            atol=1e-4,
        )
        np.testing.assert_equal(steps(original, [actions[done]]), [expected[done]])
    np.testing.assert_equal(copy.deepcopy(original).reset()[0], untouched.reset()[0])


@pytest.mark.parametrize("num_envs", [None, 2])
def test_np_random_seed_is_the_seed_in_use(num_envs):
    env = tssa.environment(tssa.BeamTracking, num_envs=num_envs, rrus=2, beam_steps=4, seed=7)
    env.reset()
    assert env.np_random_seed == 7
    env.reset(seed=3), env.reset()
    assert env.np_random_seed == 3


def test_a_child_process_makes_the_environment_by_the_id_in_the_docs(processes):
    (name,) = set(re.findall(r"tssa\.agents:[\w/-]+", (ROOT / "docs/guide/agents.md").read_text()))
    assert processes.python("-c", f"import gymnasium; gymnasium.make({name!r}).reset()").wait() == 0
