# The stand-ins with the real launch.cu, whose kernels are interpreted from their PTX.
add_library(ergomf_ptx OBJECT ${PROJECT_SOURCE_DIR}/src/device/cuda/launch.cu)
set_target_properties(ergomf_ptx PROPERTIES CUDA_PTX_COMPILATION ON CUDA_ARCHITECTURES 80-virtual)
target_link_libraries(ergomf_ptx PRIVATE ergomf_internal)
target_compile_options(ergomf_ptx PRIVATE --expt-relaxed-constexpr)

add_library(ergomf_cuda_ptx MODULE launches.cpp machine.cpp parser.cpp)
set_target_properties(ergomf_cuda_ptx PROPERTIES CUDA_RUNTIME_LIBRARY None UNITY_BUILD OFF)
target_include_directories(ergomf_cuda_ptx PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_compile_definitions(ergomf_cuda_ptx PRIVATE ERGOMF_PTX="$<TARGET_OBJECTS:ergomf_ptx>")
target_link_libraries(ergomf_cuda_ptx PRIVATE ergomf_cuda_host ergomf_cuda_kernels ergomf_cuda_libraries)
target_link_options(ergomf_cuda_ptx PRIVATE -Wl,--no-undefined)
add_dependencies(ergomf_cuda_ptx ergomf_ptx)
add_dependencies(ergomf_cuda_tests ergomf_cuda_ptx)
