# conda env create -f environment.yml && conda activate dfk && DFK_ENV=current ./reproduce.sh
# The pins, which include jupyterlab, numpy, scipy, cvxpy and matplotlib, are in requirements.txt.
name: dfk
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
