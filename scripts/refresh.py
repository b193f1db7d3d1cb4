"""Execute notebooks in place at their defaults, leaving no times or paths in their metadata."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from scripts.execution import KERNEL

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"

if __name__ == "__main__":
    named = [Path(os.environ.get("DFK_CALLER", ""), name) for name in sys.argv[1:]]
    for path in named or sorted(NOTEBOOKS.glob("*.ipynb")):
        print(path.name, flush=True)
        notebook = nbformat.read(path, 4)
        client = NotebookClient(notebook, record_timing=False, coalesce_streams=True, config=KERNEL)
        client.execute(cwd=NOTEBOOKS)
        notebook.metadata.language_info = {"name": "python"}
        nbformat.write(notebook, path)
