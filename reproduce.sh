#!/usr/bin/env bash
# Make the pinned environment in .venv, then:
#
#   ./reproduce.sh
#       Run every notebook into results/. After an interruption, the same command resumes.
#   ./reproduce.sh quick
#       Run every notebook at its small parameters, into quick/.
#   ./reproduce.sh figures
#       Redraw every figure, the report and the README's numbers from the tables in results/.
#   ./reproduce.sh 5 scaling -p 'seeds=[0,1]' --out mine --restart
#       Run some, by number or name, with a parameter changed, into another folder, and afresh.
#   ./reproduce.sh --jobs 1
#       Run one notebook at a time, instead of two. That needs less memory.
#   ./reproduce.sh test
#       Run ruff, mypy, import-linter, pytest and nbval.
#   ./reproduce.sh site
#       Build the report, the notebooks, the manual and the reference into site/.
#   ./reproduce.sh lab
#       Open JupyterLab.
#   ./reproduce.sh refresh
#       Make results/ the published run: renew the committed notebooks and tests/expected/.
#       If notebook files are named next, only execute those again.
#   ./reproduce.sh references
#       Prove the benchmark's references again: all, or those of the data sets named next.
#   ./reproduce.sh benchmark DATA
#       Run the benchmarks, or the parts named next, on the folder DATA, for docs/benchmarks.md.
#       Without DATA, write that page from the stored tables.
#
# The pins have wheels for Python 3.11 to 3.14, on Linux with glibc 2.28 or newer, and on Apple
# silicon with macOS 14 or newer. There are none for musl (Alpine) or Intel Macs.
# On Windows, use WSL.
# PYTHON names the interpreter: .venv is rebuilt if it has another, and then keeps this one.
# With DFK_ENV=current the active environment is used as it is.
set -euo pipefail
export DFK_CALLER="$PWD"
case "${PYTHON:-}" in /*) ;; */*) PYTHON="$PWD/$PYTHON" ;; esac
CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "$0")")"

case "${1:-}" in -h | --help) sed -n '2,/^set /s/^# \{0,1\}//p' reproduce.sh && exit ;; esac

identify() { "$1" -c 'import os, sys; print(os.path.realpath(sys.base_prefix), sys.version)'; }

check_supported() {
  "$1" - <<'END'
import platform, sys

if not (3, 11) <= sys.version_info[:2] <= (3, 14):
    problem = "Python %d.%d; name one from 3.11 to 3.14 with PYTHON=..." % sys.version_info[:2]
elif sys.platform == "darwin" and platform.machine() == "x86_64":
    problem = "Intel Macs; on Apple silicon, name an arm64 Python with PYTHON=..."
elif sys.platform in ("win32", "cygwin", "msys"):
    problem = "Windows; run it in WSL"
else:
    sys.exit()
sys.exit("error: reproduce.sh and its pins do not support " + problem)
END
}

if [ "${DFK_ENV:-}" != current ]; then
  unset PYTHONDONTWRITEBYTECODE # uv leaves each module to be compiled when it is first imported
  installed=$(identify .venv/bin/python 2>/dev/null) || installed=
  python=${PYTHON:-${installed:+.venv/bin/python}}
  python=${python:-python3}
  if ! wanted=$(identify "$python"); then
    echo "error: cannot run $python; name a Python from 3.11 to 3.14 with PYTHON=..." >&2
    exit 1
  fi
  pins=$({ cat requirements.txt pyproject.toml; pwd; } | cksum)
  if [ "$wanted" != "$installed" ] || [ "$(cat .venv/pins 2>/dev/null)" != "$pins" ]; then
    check_supported "$python"
    echo "Installing the pinned environment into .venv" >&2
    if [ "$wanted" != "$installed" ]; then
      "$python" -m venv --clear .venv
    else
      "$python" -m venv .venv # its scripts hold its path, which may have changed
    fi
    .venv/bin/python -m scripts.install -r requirements.txt --editable .
    for packages in .venv/lib/*/site-packages; do # so that its papermill works from any folder
      [ ! -d "$packages" ] || echo "$PWD/notebooks" >"$packages/dfk-experiments.pth"
    done
    # pip compiles every module and uv none. These are the ones that each run needs.
    .venv/bin/python -c 'import papermill, ipykernel.kernelapp, sklearn.base' &
    .venv/bin/python -c 'import cvxpy, matplotlib.pyplot, numba, pandas'
    wait $!
    echo "$pins" >.venv/pins
  fi
  export PATH="$PWD/.venv/bin:$PATH"
fi

export PYTHONPATH="$PWD/notebooks${PYTHONPATH:+:$PYTHONPATH}" # for `import experiments`
# Our `python3` kernel, which runs in this environment, goes before any other of that name.
export JUPYTER_PATH="$PWD/scripts/jupyter${JUPYTER_PATH:+:$JUPYTER_PATH}"
export JUPYTER_PREFER_ENV_PATH=1
unset MPLBACKEND # it would keep figures out of the notebooks

case "${1:-}" in
  test)
    export TQDM_DISABLE=1
    python -m scripts.compile & # or each worker does
    ours=(dfk tests scripts benchmarks docs/conf.py notebooks/experiments notebooks/*.ipynb)
    python -m ruff check "${ours[@]}" # and not the executed notebooks in a folder of results
    python -m ruff format --check "${ours[@]}"
    lint-imports --no-cache
    python -m mypy &
    python -m pytest -q -n 2 --dist loadfile --nbval --nbval-current-env \
      --nbval-sanitize-with notebooks/timings.cfg tests dfk notebooks/*.ipynb "${@:2}"
    wait $! # for mypy's verdict
    ;;
  site) exec python -m scripts.site "${@:2}" ;;
  lab) exec python -m jupyterlab notebooks "${@:2}" ;;
  refresh) TQDM_DISABLE=1 exec python -m scripts.refresh "${@:2}" ;;
  references) exec python -m scripts.references "${@:2}" ;;
  benchmark) exec python -m benchmarks.run "${@:2}" ;;
  *) exec python -m scripts.reproduce "$@" ;;
esac
