#!/usr/bin/env bash
# Make the pinned environment in .venv, then:
#
#   ./reproduce.sh [NOTEBOOK ...] [-p NAME=VALUE ...] [--out DIR] [--restart]
#                            run the notebooks (such as 5 or ratio; by default all) into results/;
#                            after an interruption, the same command resumes
#   ./reproduce.sh test      ruff, mypy, pytest and nbval
#   ./reproduce.sh lab       open JupyterLab
#   ./reproduce.sh refresh [FILE ...]
#                            execute the committed notebooks again, at their small defaults
#   ./reproduce.sh benchmark DATA [PART ...]
#                            rewrite docs/benchmarks.md
#
# PYTHON names the interpreter. With DFK_ENV=current the active environment is used as it is.
set -euo pipefail
export DFK_CALLER="$PWD"
cd "$(dirname "$0")"

case "${1:-}" in -h | --help) sed -n '2,/^set /s/^# \{0,1\}//p' reproduce.sh && exit ;; esac

if [ "${DFK_ENV:-}" != current ]; then
  pins=$({ cat requirements.txt pyproject.toml; pwd; } | cksum)
  if [ "$(cat .venv/pins 2>/dev/null)" != "$pins" ]; then
    python=${PYTHON:-python3}
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
      echo "reproduce.sh needs Python 3.11 or newer; name one with PYTHON=..." >&2
      exit 1
    fi
    echo "Installing the pinned environment into .venv" >&2
    "$python" -m venv .venv
    .venv/bin/python -m pip install --quiet -r requirements.txt
    .venv/bin/python -m pip install --quiet --no-deps -e .
    echo "$pins" >.venv/pins
  fi
  export PATH="$PWD/.venv/bin:$PATH"
fi

# Numba's cache misses edits to a kernel's callees, so key it by the kernels' whole source.
NUMBA_CACHE_DIR="$PWD/.work/numba-$(cat dfk/*/*.py dfk/{bound,runtime}.py | cksum | cut -d' ' -f1)"
export NUMBA_CACHE_DIR JUPYTER_PREFER_ENV_PATH=1
unset MPLBACKEND # it would keep figures out of the notebooks

case "${1:-}" in
  test)
    export TQDM_DISABLE=1
    python -m ruff check .
    python -m ruff format --check .
    python -m mypy
    python -m pytest -q --nbval --nbval-current-env --nbval-sanitize-with notebooks/timings.cfg \
      tests dfk notebooks
    ;;
  lab) exec python -m jupyterlab notebooks "${@:2}" ;;
  refresh) TQDM_DISABLE=1 exec python -m scripts.refresh "${@:2}" ;;
  benchmark)
    python -m pip install --quiet kmedoids==0.5.5 # a GPL peer, so never a dependency
    exec python -m benchmarks.run "${@:2}"
    ;;
  *) exec python -m scripts.reproduce "$@" ;;
esac
