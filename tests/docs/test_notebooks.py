from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[2] / "notebooks"
# What each one's text says of its results.
CLAIMS = {
    "1_first_look": ["26 areas in or near Binghamton"],
    "2_planning_a_study": ["power to show a relative risk of 3 at the source by the scan"],
    "3_investigation": ["90 cases against 59.8 expected", "on 7% of maps", "residents.html"],
    "4_model_based": ["8.044846", "6.967107", "3.254824", "5.861204", "No significant cluster"],
    "5_own_dashboard": ["Unusual", "in or near Cortland"],
    "6_a_paper": ["the two agree on 6 of the 6 hot spots", "neighbors are not significantly alike"],
}
WARNINGS = {"5_own_dashboard": "also broken down by 'site'"}  # which its text explains
OFFLINE = """
import sys
def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo") and "127.0.0.1" not in str(arguments):
        print(f"{event} {arguments}", file=sys.stderr)
        raise OSError("no internet")
sys.addaudithook(refuse)
"""


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_offline_and_shows_what_it_says(tmp_path, path):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "Clear the outputs before you commit it."
    notebook.cells.insert(0, nbformat.v4.new_code_cell(OFFLINE))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    told = "".join(output.text for output in outputs if output.get("name") == "stderr")
    assert told == "" if path.stem not in WARNINGS else told.count("Warning:") == told.count(WARNINGS[path.stem]) == 1
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    assert any("ColorBar" in data.get("text/html", "") for data in shown)
    text = " ".join(data.get("text/plain", "") for data in shown)
    assert [claim for claim in CLAIMS[path.stem] if claim not in text] == []
