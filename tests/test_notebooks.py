"""The example notebooks, in a real kernel."""

import nbclient
import nbformat

from tests.support import ROOT, SLOW


def executed(name, probe):
    """The notebook's code cells with their outputs, and the value of one more expression."""
    notebook = nbformat.read(ROOT / "examples/notebooks" / name, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(f"print({probe})"))
    nbclient.NotebookClient(notebook, timeout=250).execute()
    *cells, probed = (cell for cell in notebook.cells if cell.cell_type == "code")
    return cells, eval(probed.outputs[0].text)


def shown(cell, kind):
    return cell.outputs[-1].data[kind]


def test_a_scheme_from_a_cell_is_checked_swept_compared_and_simulated_live():
    cells, (exact, rows) = executed("adaptive_scheme.ipynb", "[study.rows[:4], ours]")
    _, check, table, plot, _, run = cells
    # The explanation that its text tells.
    assert all(row["mean_rate_difference_ci95"][1] < 0 for row in exact)
    assert [row["mean_rate_difference_ci95"][0] > 0 for row in rows] == [True, True, False, False]
    assert "ok" in shown(check, "text/plain") and "FAILED" not in shown(check, "text/plain")
    assert [row["parameters.checks"] for row in rows] == [2, 3, 4, 5]
    assert len({row["mean_rate_difference"] for row in rows}) == 4
    assert "mean_rate_difference" in shown(table, "text/html") and shown(plot, "image/png")
    assert "ProbeAndCheck(checks=" in shown(run, "text/html") and "40 frames (done)" in shown(run, "text/html")


def test_the_predictor_is_short_and_beats_the_measured_beams_on_new_users():
    cells, (predicted, measured) = executed("beam_prediction.ipynb", "study.rows")
    assert sum(bool(line.strip()) for cell in cells for line in cell.source.splitlines()) < 40
    assert predicted["top1_ci95"][0] > 2 * measured["top1_ci95"][1]
    assert predicted["mean_beam_loss_db"] < measured["mean_beam_loss_db"] / 2 and shown(cells[-1], "image/png")


@SLOW
def test_the_agent_learns_and_beats_random_probing_but_not_tssa_track():
    cells, (curve, rows) = executed("train_an_agent.ipynb", "[np.array(curve).tolist(), study.rows]")
    trained, track, _ = (row["net_rate_difference_ci95"] for row in rows)
    assert curve[-1] > curve[0] and shown(cells[2], "image/png")
    assert 0 < trained[0] < trained[1] < track[0]
    assert "30 frames (done)" in shown(cells[-1], "text/html")
