cmake_minimum_required(VERSION 3.25)
project(client CXX)

if(ERGOMF_URL)
  include(FetchContent)
  FetchContent_Declare(ergomf GIT_REPOSITORY ${ERGOMF_URL} GIT_TAG ${ERGOMF_TAG})
  FetchContent_MakeAvailable(ergomf)
else()
  find_package(ergomf 0.1 REQUIRED)
endif()

add_executable(client client.cpp)
target_link_libraries(client PRIVATE ergomf::ergomf)

add_executable(in_memory in_memory.cpp)
target_link_libraries(in_memory PRIVATE ergomf::ergomf)
