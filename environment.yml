# conda provides Python and pip. The libraries come from the pins, because conda-forge lacks
# Python 3.15 builds of llvmlite, python-flint and Matplotlib.
name: phasewaves
channels:
  - conda-forge
dependencies:
  - python=3.15
  - pip
  - pip:
      - -r requirements.txt
