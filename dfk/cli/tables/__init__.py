"""Read a table as people save it. Nothing here knows of clustering. Begin with `files.py`."""
