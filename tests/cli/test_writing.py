"""Whatever stops the writing, the answer is printed and the folder holds one run."""

import errno
import json
import os
import signal
from itertools import count
from pathlib import Path

import pytest

from dfk.cli import command, main, outputs, picture
from dfk.solution import storage

PEOPLE = "x,g,w\n0,a,1\n1,b,2\n5,a,3\n6,b,1\n10,a,2\n11,b,3\n"
WRITERS = {
    "clusters.csv": (outputs, "write_csv"),
    "solution.json": (storage, "save"),
    "clusters.png": (picture, "draw"),
}


@pytest.fixture
def run(tmp_path, monkeypatch, capfd, one_worker):
    """The command, with a picture that takes no time, in a folder that has an earlier run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(picture, "draw", lambda solution, *rest: rest[-1].write_text(str(solution)))
    Path("t.csv").write_text(PEOPLE)

    def run(flags):
        code = main(f"cluster t.csv --features x --group g --out out {flags}".split())
        return code, *capfd.readouterr()

    assert run("-k 2 --weight w")[0] == 0
    return run


def folder():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def before_writing(monkeypatch, name, action):
    """Call `action` when the draft of this file is about to be written."""
    module, function = WRITERS[name]
    write = getattr(module, function)

    def writing(*arguments):
        if arguments[-1].name == name:
            action()
        return write(*arguments)

    monkeypatch.setattr(module, function, writing)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "kind, cause", [(OSError, "No space left"), (MemoryError, "out of memory")]
)
def test_the_file_that_failed_is_named(run, monkeypatch, name, kind, cause):
    def fail():
        raise kind(errno.ENOSPC, cause)

    earlier = folder()
    before_writing(monkeypatch, name, fail)
    code, out, err = run("-k 3")
    assert code == 1
    assert err.startswith(f"dfk: error: {Path('out', name)}")
    assert cause in err
    assert "\ncost " in out
    assert "wrote" not in out
    assert folder() == earlier


def test_the_json_is_whole_before_the_first_file_is_begun(run, monkeypatch, capfd):
    printed = []
    before_writing(monkeypatch, "clusters.csv", lambda: printed.append(capfd.readouterr().out))
    run("-k 3 --json")
    assert len(json.loads(printed[0])["centers"]) == 3


def test_the_json_has_the_notes_on_the_files(run):
    Path("t.csv").write_text(PEOPLE.replace("a", "=a"))
    stale, disarmed = json.loads(run("-k 2 --json")[1])["warnings"][-2:]
    assert "portions.csv, which was from an earlier run" in stale
    assert "apostrophe before 3 cells of clusters.csv" in disarmed


def test_the_json_is_printed_if_the_tables_cannot_be_made(run, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(outputs, "_labelled", fail)
    code, out, _ = run("-k 3 --json")
    assert code == 1
    assert len(json.loads(out)["centers"]) == 3


@pytest.mark.parametrize("flags", ["-k 3", "-k 3 --json"])
def test_the_files_are_written_if_the_answer_cannot_be_printed(run, monkeypatch, flags):
    def printing(text):
        if "cost" in text:
            raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(command, "_print", printing)
    assert run(flags)[0] == 1
    assert len(storage.load("out/solution.json").centers) == 3


def test_ctrl_c_while_writing(run, monkeypatch):
    earlier, handler = folder(), signal.getsignal(signal.SIGINT)
    before_writing(monkeypatch, "clusters.png", lambda: signal.default_int_handler(2, None))
    code, out, _ = run("-k 3")
    assert code == 130
    assert "\ncost " in out
    assert folder() == earlier
    assert signal.getsignal(signal.SIGINT) == handler


def test_ctrl_c_while_renaming_lets_the_run_finish(run, monkeypatch):
    replace = os.replace

    def interrupted(source, destination):
        replace(source, destination)
        if Path(destination).parent.name == "out":
            signal.raise_signal(signal.SIGINT)

    earlier = folder()
    monkeypatch.setattr(os, "replace", interrupted)
    assert run("-k 3 --weight w")[0] == 0
    assert folder().keys() == earlier.keys()
    assert not folder().items() & earlier.items()


@pytest.mark.parametrize("flags, moves", [("-k 3 --weight w", 8), ("-k 3", 7)])
def test_any_rename_may_fail_and_none_mixes_two_runs(run, monkeypatch, flags, moves):
    earlier, replace = folder(), os.replace

    def renaming(source, destination):
        if Path("out").resolve() in (Path(path).resolve().parent for path in (source, destination)):
            files = Path("out").glob("[!.]*")
            assert len({path.read_bytes() == earlier[path.name] for path in files}) <= 1
            if next(turns) == failing:
                raise PermissionError(errno.EACCES, "Permission denied", str(source))
        replace(source, destination)

    monkeypatch.setattr(os, "replace", renaming)
    for failing in range(moves):  # noqa: B007, as `renaming` reads it
        turns = count()
        code, _, err = run(flags)
        assert code == 1
        assert err.splitlines()[-1] in [
            f"dfk: error: {Path('out', name)}: Permission denied" for name in earlier
        ]
        assert folder() == earlier
