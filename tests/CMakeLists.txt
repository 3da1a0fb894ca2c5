find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

# Tests run side by side, so each keeps to one thread unless it asks for more.
set(environment OMP_NUM_THREADS=1)

add_library(ergomf_test_kit STATIC kit/program.cpp)
target_include_directories(ergomf_test_kit PUBLIC .)
target_link_libraries(ergomf_test_kit PUBLIC ergomf ergomf_internal GTest::gmock_main GTest::gmock GTest::gtest rapidcheck)
target_compile_definitions(ergomf_test_kit PRIVATE ERGOMF_SOURCE="${PROJECT_SOURCE_DIR}" ERGOMF_MPIRUN="${MPIEXEC_EXECUTABLE}")
target_precompile_headers(ergomf_test_kit PRIVATE ${ERGOMF_COMMON_HEADERS} <gmock/gmock.h> <nlohmann/json.hpp>)
add_dependencies(ergomf_test_kit ergomf_program)

function(ergomf_add_tests label)
  list(TRANSFORM ARGN APPEND /*_test.cpp OUTPUT_VARIABLE patterns)
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  add_executable(ergomf_${label}_tests ${sources})
  target_link_libraries(ergomf_${label}_tests PRIVATE ergomf_test_kit)
  ergomf_unite_folders(ergomf_${label}_tests)
  target_precompile_headers(ergomf_${label}_tests PRIVATE ${ERGOMF_COMMON_HEADERS} <gmock/gmock.h> <nlohmann/json.hpp>)
  # The time goes into the library; the tests themselves need not be fast.
  target_compile_options(ergomf_${label}_tests PRIVATE -O0)
  gtest_discover_tests(ergomf_${label}_tests NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60
                       PROPERTIES LABELS ${label} TIMEOUT 300 ENVIRONMENT ${environment})
endfunction()

ergomf_add_tests(unit support expression kernels domain model survey problem device network sampling loss optimizer
                 separable elements ensemble estimation planning basis training policy io)
target_link_libraries(ergomf_unit_tests PRIVATE OpenMP::OpenMP_CXX PkgConfig::OPENBLAS)
if(ERGOMF_SANITIZE)
  add_subdirectory(fuzz)
  return()
endif()
ergomf_add_tests(program solve verify study cli)
add_subdirectory(bench)
ergomf_add_tests(gpu cuda/hardware)

if(TARGET ergomf_reference)
  ergomf_add_tests(reference reference)
  target_link_libraries(ergomf_reference_tests PRIVATE ergomf_reference)
endif()

if(TARGET ergomf_cuda)
  file(GLOB doubles CONFIGURE_DEPENDS cuda/doubles/*.cpp)
  list(FILTER doubles EXCLUDE REGEX "/launches.cpp$")
  add_library(ergomf_cuda_libraries OBJECT ${doubles})
  target_link_libraries(ergomf_cuda_libraries PRIVATE ergomf_cuda_host)
  add_library(ergomf_cuda_doubles MODULE cuda/doubles/launches.cpp)
  target_link_libraries(ergomf_cuda_doubles PRIVATE ergomf_cuda_host ergomf_cuda_libraries)
  target_link_options(ergomf_cuda_doubles PRIVATE -Wl,--no-undefined)
  ergomf_add_tests(cuda cuda)
  target_sources(ergomf_cuda_tests PRIVATE ${PROJECT_SOURCE_DIR}/src/device/cuda/convolution_plan.cpp)
  target_include_directories(ergomf_cuda_tests SYSTEM PRIVATE ${CUDNN_INCLUDE_DIR})
  target_link_libraries(ergomf_cuda_tests PRIVATE CUDA::cudart ${CUDNN_LIBRARY})
  add_dependencies(ergomf_cuda_tests ergomf_cuda_doubles)
  if(CUDAToolkit_VERSION_MAJOR EQUAL 13)
    add_subdirectory(cuda/ptx)
  endif()
endif()

if(TARGET ergomf_python)
  add_test(NAME python COMMAND ${Python_EXECUTABLE} -B -m pytest -q WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(python PROPERTIES LABELS python TIMEOUT 600
                       ENVIRONMENT "${environment};PYTHONPATH=${PROJECT_BINARY_DIR}/python;ERGOMF_MPIRUN=${MPIEXEC_EXECUTABLE}")
endif()

foreach(script install/setup_without_root layout slurm/private_cluster slurm/several_hosts install/from_build_tree docs/run_examples
               bench/random_slice)
  add_test(NAME ${script} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${PROJECT_BINARY_DIR})
  set_tests_properties(${script} PROPERTIES LABELS script TIMEOUT 400 SKIP_RETURN_CODE 77 ENVIRONMENT ${environment})
endforeach()
# By far the longest, so it starts first.
set_tests_properties(bench/random_slice PROPERTIES COST 1000)
