# shellcheck shell=bash
# Source this to use the packages that jobs/setup took from conda-forge. It does nothing if there are none.

ergomf_environment=${ERGOMF_ENVIRONMENT:-$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)/build-environment}
if [[ $ergomf_environment != /* ]]; then ergomf_environment=$PWD/$ergomf_environment; fi
if [[ -e $ergomf_environment/ergomf-whole ]]; then
  export PATH=$ergomf_environment/bin:$PATH CC=$ergomf_environment/bin/cc CXX=$ergomf_environment/bin/c++
  export CMAKE_PREFIX_PATH=$ergomf_environment${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
  export PKG_CONFIG_PATH=$ergomf_environment/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}
  export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} # For MPICH.
elif [[ -e $ergomf_environment/ergomf-beside-modules ]]; then
  export PATH=$ergomf_environment/first:$PATH:$ergomf_environment/bin
  export CMAKE_PREFIX_PATH=${CMAKE_PREFIX_PATH:+$CMAKE_PREFIX_PATH:}$ergomf_environment
  export PKG_CONFIG_PATH=${PKG_CONFIG_PATH:+$PKG_CONFIG_PATH:}$ergomf_environment/lib/pkgconfig
  # These libraries need their own libstdc++, which is newer than the compiler's.
  export LDFLAGS="${LDFLAGS:-} -L$ergomf_environment/lib -Wl,-rpath,$ergomf_environment/lib"
fi
