# libergomf holds all but the command line. The parts that need CUDA or PETSc are modules that it loads on demand,
# so one build also runs where their libraries are missing.
include(${PROJECT_SOURCE_DIR}/cmake/Layers.cmake)

add_library(ergomf SHARED)
add_library(ergomf::ergomf ALIAS ergomf)
if(NOT SKBUILD)  # A wheel cannot hold links.
  set_target_properties(ergomf PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()
target_compile_features(ergomf PUBLIC cxx_std_20)
target_include_directories(ergomf PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/api>
                                         $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/support>
                                         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(ergomf PUBLIC MPI::MPI_CXX)

# What code inside this project needs to use the library's own headers.
add_library(ergomf_internal INTERFACE)
target_include_directories(ergomf_internal INTERFACE ${CMAKE_CURRENT_SOURCE_DIR} api support)
target_link_libraries(ergomf_internal INTERFACE fmt::fmt nlohmann_json::nlohmann_json Eigen3::Eigen MPI::MPI_CXX)
# Threads are the device's to share out. Large products go to the BLAS, which picks its instructions at run time.
target_compile_definitions(ergomf_internal INTERFACE EIGEN_DONT_PARALLELIZE EIGEN_USE_BLAS)
target_link_libraries(ergomf_internal INTERFACE PkgConfig::OPENBLAS)

add_library(ergomf_libraries INTERFACE)
target_link_libraries(ergomf_libraries INTERFACE ergomf_internal OpenMP::OpenMP_CXX HDF5::HDF5 ZLIB::ZLIB
                                                 tomlplusplus::tomlplusplus ${CMAKE_DL_LIBS})
foreach(library LIBXSMM ONEDNN)
  if(TARGET ergomf_${library})
    set_property(SOURCE device/cpu/linear_algebra.cpp APPEND PROPERTY COMPILE_DEFINITIONS ERGOMF_WITH_${library})
    target_link_libraries(ergomf_libraries INTERFACE ergomf_${library})
  endif()
endforeach()
target_link_libraries(ergomf PRIVATE $<BUILD_INTERFACE:ergomf_libraries>)
if(TARGET ergomf_SCALAPACK)
  set_property(SOURCE optimizer/block_cyclic_matrix.cpp APPEND PROPERTY COMPILE_DEFINITIONS ERGOMF_WITH_SCALAPACK)
  target_link_libraries(ergomf PRIVATE $<BUILD_INTERFACE:ergomf_SCALAPACK>)
endif()

# A target for each layer.
foreach(layer IN LISTS ERGOMF_LAYERS)
  list(TRANSFORM ERGOMF_${layer}_FOLDERS APPEND /*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  list(FILTER sources EXCLUDE REGEX "/kernel_loops.cpp$|/device/cuda/")
  add_library(ergomf_${layer} OBJECT ${sources})
  target_link_libraries(ergomf_${layer} PRIVATE ergomf_libraries)
  ergomf_unite_folders(ergomf_${layer})
  if(layer STREQUAL "base")
    target_precompile_headers(ergomf_base PRIVATE ${ERGOMF_COMMON_HEADERS})
  elseif(NOT CMAKE_DISABLE_PRECOMPILE_HEADERS)
    target_precompile_headers(ergomf_${layer} REUSE_FROM ergomf_base)
  endif()
  target_sources(ergomf PRIVATE $<TARGET_OBJECTS:ergomf_${layer}>)
endforeach()
set_source_files_properties(device/cpu/peak_rate.cpp support/version.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
set_property(SOURCE support/version.cpp PROPERTY COMPILE_DEFINITIONS ERGOMF_VERSION="${PROJECT_VERSION}")
set_source_files_properties(device/cpu/peak_rate.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)

# The kernels are compiled once for each instruction set, and the processor's best is chosen at run time.
function(ergomf_add_kernel_loops name)
  add_library(ergomf_${name}_loops OBJECT device/cpu/kernel_loops.cpp)
  target_link_libraries(ergomf_${name}_loops PRIVATE ergomf_internal)
  if(ARGN)
    # On few columns, a tape runs nearly twice as fast with branches as with a table of jumps.
    target_compile_options(ergomf_${name}_loops PRIVATE ${ARGN} -O3 -ffp-contract=fast -fno-jump-tables)
    target_compile_definitions(ergomf_${name}_loops PRIVATE ERGOMF_VECTOR_LOOPS=${name}_kernel_loops)
    target_link_libraries(ergomf_${name}_loops PRIVATE PkgConfig::SLEEF)
    target_link_libraries(ergomf PRIVATE PkgConfig::SLEEF)
  endif()
  target_sources(ergomf PRIVATE $<TARGET_OBJECTS:ergomf_${name}_loops>)
endfunction()
ergomf_add_kernel_loops(scalar)
if(ERGOMF_X86)
  ergomf_add_kernel_loops(avx2 -mavx2 -mfma)
  ergomf_add_kernel_loops(avx512 -mavx512f -mavx512dq -mfma)
elseif(ERGOMF_ARM)
  ergomf_add_kernel_loops(neon -march=armv8-a)
endif()

file(GLOB commands CONFIGURE_DEPENDS cli/*.cpp)
add_executable(ergomf_program ${commands})
set_target_properties(ergomf_program PROPERTIES OUTPUT_NAME ergomf)
target_link_libraries(ergomf_program PRIVATE ergomf ergomf_internal CLI11::CLI11)
ergomf_unite_folders(ergomf_program)

if(ERGOMF_CUDA_FOUND)
  add_subdirectory(device/cuda)
endif()
if(ERGOMF_PYTHON)
  add_subdirectory(python)
endif()
