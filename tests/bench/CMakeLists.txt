# The instruments of scaling.py and policy_peer.py.
add_library(ergomf_mpi_profile MODULE EXCLUDE_FROM_ALL mpi_profile.cpp)
target_link_libraries(ergomf_mpi_profile PRIVATE MPI::MPI_CXX)
add_executable(ergomf_gpu_trace EXCLUDE_FROM_ALL gpu_trace.cpp)
target_link_libraries(ergomf_gpu_trace PRIVATE ergomf ergomf_internal)
add_executable(ergomf_policy_step EXCLUDE_FROM_ALL policy/step.cpp)
target_link_libraries(ergomf_policy_step PRIVATE ergomf ergomf_internal)
