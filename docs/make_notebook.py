"""Write examples/first_study.ipynb from the tutorial docs/notebook.md. Run it after each change to the tutorial."""

import json
import re
from pathlib import Path

TUTORIAL = Path(__file__).with_name("notebook.md")
NOTEBOOK = TUTORIAL.parents[1] / "examples" / "first_study.ipynb"


def notebook_text() -> str:
    """Give the notebook as JSON: a code cell for each Python block, and a Markdown cell for the text between two."""
    pieces = re.split(r"^```python\n(.*?)^```$", TUTORIAL.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    cells = []
    for number, piece in enumerate(pieces):
        if number % 2:
            cell = {"cell_type": "code", "execution_count": None, "outputs": []}
        else:
            cell = {"cell_type": "markdown"}
            piece = re.sub(r"\]\((?=[\w/]+\.md)", "](../docs/", piece)  # links to other pages of the manual
        cells.append(cell | {"id": f"cell-{number}", "metadata": {}, "source": piece.strip().splitlines(keepends=True)})

    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook_text(), encoding="utf-8")
