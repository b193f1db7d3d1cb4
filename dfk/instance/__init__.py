"""The problem. Begin with `definition.py`."""

from dfk.instance.definition import Array, Index, Instance

__all__ = ["Array", "Index", "Instance"]
