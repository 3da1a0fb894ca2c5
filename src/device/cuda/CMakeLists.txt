# The host code is a library of its own, because the tests also link it against stand-ins for NVIDIA's libraries.
add_library(ergomf_cuda_host OBJECT convolution.cpp convolution_plan.cpp cuda_device.cpp gpu_choice.cpp launch_queue.cpp
            nccl_group.cpp stream.cpp)
set_target_properties(ergomf_cuda_host PROPERTIES UNITY_BUILD OFF)
target_link_libraries(ergomf_cuda_host PUBLIC ergomf ergomf_internal)
target_include_directories(ergomf_cuda_host SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS} ${CUDNN_INCLUDE_DIR} ${NCCL_INCLUDE_DIR})

add_library(ergomf_cuda_kernels OBJECT launch.cu)
target_link_libraries(ergomf_cuda_kernels PRIVATE ergomf_internal)

add_library(ergomf_cuda MODULE)
target_link_libraries(ergomf_cuda PRIVATE ergomf_cuda_host ergomf_cuda_kernels CUDA::cudart CUDA::cublas CUDA::cusolver ${CUDNN_LIBRARY} ${NCCL_LIBRARY})
set_target_properties(ergomf_cuda ergomf_cuda_kernels PROPERTIES CUDA_RUNTIME_LIBRARY None CUDA_SEPARABLE_COMPILATION OFF)
target_compile_options(ergomf_cuda_kernels PRIVATE --expt-relaxed-constexpr -Xptxas=--warn-on-spills -Xcompiler=-Wall,-Wextra)
if(ERGOMF_WERROR)
  target_compile_options(ergomf_cuda_kernels PRIVATE --Werror=all-warnings -Xptxas=--warning-as-error)
endif()
add_dependencies(ergomf_program ergomf_cuda)
