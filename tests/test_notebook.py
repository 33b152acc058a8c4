"""The manual's notebook, on a real kernel."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "docs" / "walkthrough.ipynb"
#: Run after the notebook's own cells.
FURTHER = {
    "show": "liarnum.plot(agents).show()",
    "warning": 'liarnum.run(study | {"solver": {"dt": 0.1, "t_end": 1, "cells": 5}});',
    "progress": (
        "liarnum.progress._DELAY = 0\n"
        'liarnum.run(study | {"solver": {"dt": 0.1, "t_end": 500_000, "snapshots": 2}});'
    ),
}


class Watcher(NotebookClient):
    """Keeps what a cell showed for a while, as a progress bar does."""

    passing = ""

    def process_message(self, message, *place):
        if message["msg_type"] == "update_display_data":
            self.passing += message["content"]["data"]["text/html"]
        return super().process_message(message, *place)


def test_the_notebook_is_kept_without_outputs():
    cells = nbformat.read(NOTEBOOK, 4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_mathematics_figures_warnings_and_progress_show_in_a_notebook(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    further = {name: nbformat.v4.new_code_cell(source) for name, source in FURTHER.items()}
    own = [cell for cell in notebook.cells if cell.cell_type == "code"]
    notebook.cells += further.values()
    client = Watcher(notebook, resources={"metadata": {"path": str(tmp_path)}})
    client.execute()

    shown = [cell.outputs[-1].data for cell in own[1:]]
    assert all("text/latex" in data for data in shown[:3])
    assert all("image/png" in data for data in shown[3:5])
    assert "proved" in shown[5]["text/plain"]
    assert "image/png" in further["show"].outputs[0].data
    (warning,) = further["warning"].outputs
    assert "solver.cells is ignored" in warning.text and FURTHER["warning"] in warning.text
    assert 'max="5000000"' in client.passing
