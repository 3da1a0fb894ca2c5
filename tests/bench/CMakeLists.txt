# The instruments of scaling.py.
add_library(ergomf_mpi_profile MODULE EXCLUDE_FROM_ALL mpi_profile.cpp)
target_link_libraries(ergomf_mpi_profile PRIVATE MPI::MPI_CXX)
add_executable(ergomf_gpu_trace EXCLUDE_FROM_ALL gpu_trace.cpp)
target_link_libraries(ergomf_gpu_trace PRIVATE ergomf ergomf_internal)
