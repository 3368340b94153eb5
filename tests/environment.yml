# What `./dev test` adds to ../environment.yml.
channels: [conda-forge, nodefaults]
dependencies:
  - python >=3.11
  - pip
  - pytest
  - numpy
  - scipy
  - qutip
  - matplotlib-base
  - h5py
  - pandas
  - nanobind >=2.5,<3
  - scikit-build-core
