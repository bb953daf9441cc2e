from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_complaint_and_shows_maps(path):
    notebook = nbclient.execute(nbformat.read(path, 4), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    pages = [output.data.get("text/html", "") for output in outputs if output.output_type == "execute_result"]
    assert sum("ColorBar" in page for page in pages) >= 3
