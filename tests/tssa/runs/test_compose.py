import tomllib
from pathlib import Path

import yaml

from tests.support import MUNICH, ROOT, cli, sets
from tests.support.qd import LINK, lines, write_qd


def test_the_committed_file_is_what_tssa_compose_prints():
    assert cli("compose").out == (ROOT / "docker-compose.yml").read_text()


def test_a_generated_file_has_the_cells_seats_and_carries_its_settings():
    name = "a: b\n$(c) ${D}\u2028"
    Path("cell.toml").write_text('name = "a: b\\n$(c) ${D}\\u2028"\n[[faults]]\nkind = "drop"\n')
    services = yaml.safe_load(cli("compose", "cell.toml", *sets(channels=MUNICH, users=2)).out)["services"]
    assert list(services) == ["home-bs", "channel", *(f"rru-{n}" for n in range(8)), "user-0", "user-1"]
    assert not set(services["rru-0"]["networks"]) & set(services["user-0"]["networks"])
    text = services["home-bs"]["environment"]["DEFAULT_SCENARIO"]
    assert "$" not in text.replace("$$", "")
    carried = tomllib.loads(text.replace("$$", "$"))
    assert (carried["name"], carried["channels"], carried["faults"][0]["kind"]) == (name, "/channels/paths.csv", "drop")
    assert services["home-bs"]["volumes"][-1]["source"] == str(MUNICH.parent)


def test_missing_certificates_are_found_before_any_container_starts():
    result = cli("compose", "--tls", "certs")
    assert (result.status, result.out) == (2, "") and "ca.crt" in result.err


def test_a_cell_too_large_for_a_bridge_is_refused():
    result = cli("compose", *sets(users=1000))
    assert (result.status, result.out) == (2, "") and "bridge" in result.err


def test_the_configuration_of_qd_output_is_mounted_with_it():
    folder = write_qd(lines(LINK), Path("site/Output/Ns3/QdFiles"))
    Path("site/Input").mkdir()
    (folder / "paraCfgCurrent.txt").rename("site/Input/paraCfgCurrent.txt")
    home = yaml.safe_load(cli("compose", *sets(channels=folder / "qdOutput.json", rru_nodes=4)).out)["services"][
        "home-bs"
    ]
    assert home["volumes"][-1]["source"] == "./site"
    assert "/channels/Output/Ns3/QdFiles/qdOutput.json" in home["environment"]["DEFAULT_SCENARIO"]
