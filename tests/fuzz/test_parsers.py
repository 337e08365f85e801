"""A quick, seeded slice of what `python -m tests.fuzz` does at length, and every input that it has found."""

import json
import random
from pathlib import Path

import pytest

from tests.fuzz.targets import TARGETS, Harness, mutate

FINDS = [json.loads(line) for line in Path(__file__).with_name("finds.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("name", TARGETS)
def test_a_changed_file_gives_a_result_or_a_named_error(name):
    harness, rng = Harness(name), random.Random(0)
    assert sum(map(harness.run, harness.seeds)) > len(harness.seeds) / 2
    accepted = [harness.run(mutate(mutate(rng.choice(harness.seeds), seed), -seed)) for seed in range(60)]
    assert not all(accepted)


@pytest.mark.parametrize("name", sorted({find["target"] for find in FINDS}))
def test_earlier_finds_episode_mended(name):
    harness = Harness(name)
    for find in (find for find in FINDS if find["target"] == name):
        assert harness.run(harness.rebuilt(find)) == find["accepted"], find["was"]
