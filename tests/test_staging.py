"""Replacing several files at once."""

import errno
import os
from pathlib import Path

import pytest

from dfk.support.staging import staged


def test_an_old_file_that_cannot_go_back_is_kept(tmp_path, monkeypatch):
    first, second = tmp_path / "first", tmp_path / "second"
    first.write_text("old first")
    second.write_text("old second")
    replace = os.replace

    def blocked(source, destination):
        if Path(destination).name == "second":
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", blocked)
    with pytest.raises(PermissionError), staged(first, second) as drafts:
        for draft in drafts:
            draft.write_text("new")
    assert first.read_text() == "old first"
    assert {path.read_text() for path in tmp_path.iterdir()} == {"old first", "old second"}
