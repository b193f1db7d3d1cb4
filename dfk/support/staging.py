"""Replace files all together or not at all, and say which one failed."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def naming(target: Path | str) -> Iterator[None]:
    """An error in the block names `target`, where it would name a draft or no file at all."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(target)) from error
    except Exception as error:
        error.add_note(f"{target} could not be written")
        raise


@contextmanager
def staged(*targets: Path, remove: Sequence[Path] = ()) -> Iterator[list[Path]]:
    """Drafts to write. If the block succeeds, they replace `targets`, and `remove` is removed.

    A file that exists keeps its permissions, and a symbolic link is written through.
    """
    files = {target: Path(os.path.realpath(target)) for target in targets}
    files |= {path: path for path in remove}
    with ExitStack() as stack:
        drafts = {}
        for target, file in files.items():
            with naming(target):
                if target.exists() and not target.is_file():
                    raise OSError(errno.EINVAL, "not a regular file, so it cannot be replaced")
                folder = tempfile.TemporaryDirectory(dir=file.parent, prefix=".dfk-")
            drafts[target] = Path(stack.enter_context(folder), target.name)
        yield [drafts[target] for target in targets]

        for target in filter(Path.exists, targets):
            with naming(target):
                _copy_permissions(files[target], drafts[target])
        old_ones = {}
        if len(files) > 1:  # they all leave first, so that not even a kill can mix two runs
            old_ones = {path: _aside(drafts[path]) for path in files if path.exists()}
        leaving = [(path, files[path], aside) for path, aside in old_ones.items()]
        arriving = [(target, drafts[target], files[target]) for target in targets]
        _move_all(leaving + arriving)
        for aside in old_ones.values():
            with suppress(OSError):  # the new files are in place, so this is no failure
                aside.unlink()


def _aside(draft: Path) -> Path:
    """Where an old file waits: beside the draft's folder, so that it stays if it cannot go back."""
    return Path(f"{draft.parent}-old-{draft.name}")


def _move_all(moves: list[tuple[Path, Path, Path]]) -> None:
    """Make each move of (target, source, destination). If one fails, take the others back."""
    with ExitStack() as undo:
        for target, source, destination in moves:
            if len(moves) > 1:  # a single move is atomic
                undo.callback(_move_back, source, destination)
            with naming(target):
                os.replace(source, destination)
        undo.pop_all()


def _move_back(source: Path, destination: Path) -> None:
    if not os.path.lexists(source):
        os.replace(destination, source)


def _copy_permissions(file: Path, draft: Path) -> None:
    """The mode, and the group and owner as far as this user may give them."""
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(draft, -1, file.stat().st_gid)
        os.chown(draft, file.stat().st_uid, -1)
    if draft.stat().st_mode != file.stat().st_mode:  # some mounts refuse any change of mode
        shutil.copymode(file, draft)
