"""The problem. Begin with `definition.py`."""

from dfk.instance.definition import Index, Instance

__all__ = ["Index", "Instance"]
