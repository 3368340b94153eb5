# What Gecko needs to build, from conda-forge. `./dev` makes this environment by itself where it cannot use apt.
name: gecko
channels: [conda-forge, nodefaults]
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake >=3.22
  - ninja
  - make
  - armadillo
  - openblas
  - libboost-headers
  - tomlplusplus
  - fmt
  - fast_float
  - nlohmann_json >=3.10
  - cli11
  - libhwy
  - libzip
  - libmatio
  - hdf5
  - doctest
