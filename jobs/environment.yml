# All that ergomf, its Python package and its tests need, for a machine without root. jobs/setup uses this file.
name: ergomf
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  # The compilers bring ar and ranlib only under prefixed names, which CMake does not find.
  - binutils
  - cmake>=3.25
  - ninja
  - pkg-config
  - mpich>=4
  # Without these bounds, the solver may settle on an old PETSc, or on another BLAS for it.
  - petsc>=3.24=*real*
  - openblas>=0.3.28
  - libblas=*=*openblas
  - scalapack
  - fftw
  - hdf5
  - zlib
  - fmt
  - tomlplusplus
  - cli11
  - nlohmann_json
  - eigen>=3.4
  - sleef
  - onednn
  - gnuplot
  - gtest
  - gmock
  - rapidcheck
  - python>=3.10
  - pip
