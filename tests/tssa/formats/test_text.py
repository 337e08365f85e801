import gzip
from pathlib import Path

import pytest

import tssa
from tests.support import SMALL
from tssa.formats.text import START_BYTES, read_text
from tssa.formats.tracks import read_tracks

TABLE = "# Straße, 90° – “Süd”\ntime_s,x_m,y_m\n0,1.5,2\n1,2.5,2\n"
SCHEME = """# -*- coding: {coding} -*-
import tssa

class Named(tssa.Scheme):
    word: str = "{word}"

    def stages(self, beam_steps):
        return [tssa.Stage("scan", beam_steps)]

    def align(self, frames):
        reports = yield tssa.Scan(frames.equal_power_mw())
        user = tssa.pair(reports.quality)
        return tssa.Choice(user, tssa.of_user(reports.azimuth_rad, user))
"""


@pytest.mark.parametrize("rows", [0, 1, 5000])
@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_read_letter_for_letter(codec, rows):
    text = TABLE + "2,3.5,2\n" * rows
    Path("table.csv").write_bytes(text.replace("\n", "\r\n").encode(codec))
    assert read_text(Path("table.csv"), limit_mib=1) == text


@pytest.mark.parametrize(("comment", "codec"), [("Zürich", "cp850"), ("予定表 ±", "cp932"), ("Łódź", "cp1250")])
def test_a_comment_in_another_code_page_leaves_the_numbers_whole(comment, codec):
    rows = TABLE.partition("\n")[2]
    Path("table.csv").write_bytes(f"# {comment}\n{rows}".encode(codec))
    assert read_text(Path("table.csv"), limit_mib=1).endswith(f"\n{rows}")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_streamed_file_may_have_a_letter_across_the_end_of_its_start(pack, shift):
    steps = "".join(f'<timestep time="{t}"><person id="a" x="{t}" y="0"/></timestep>' for t in (0, 1))
    text = f"<!--{' ' * shift}{'ü' * START_BYTES}--><fcd-export>{steps}</fcd-export>"
    Path("fcd.xml").write_bytes(pack(text.encode("utf-8-sig")))
    assert read_tracks(Path("fcd.xml")).xy_m.tolist() == [[0, 0], [1, 0]]


@pytest.mark.parametrize(
    ("coding", "saved_as", "word"),
    [
        ("koi8-r", "koi8-r", "луч"),
        ("shift_jis", "shift_jis", "予定表"),
        ("utf-8", "utf-16", "Süd"),
        ("latin-1", "utf-16", "Süd"),
        ("utf-8", "cp1252", "Süd"),
    ],
)
def test_a_scheme_keeps_its_letters_also_in_a_runs_copy(coding, saved_as, word):
    Path("named.py").write_bytes(SCHEME.format(coding=coding, word=word).encode(saved_as))
    for scheme, out in (("named.py:Named", "first"), ("first/scheme.py:Named", "second")):
        tssa.run(scheme=scheme, embedded=True, frames=1, out=out, **SMALL)
        assert f'word = "{word}"' in Path(out, "scenario.toml").read_text("utf-8")
