# The flags of every target of this project.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
# The time goes into the kernels, which set their own level.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

set(flags -Wall -Wextra -Wpedantic -Wno-missing-field-initializers -fno-math-errno -fno-semantic-interposition)
if(ERGOMF_WERROR)
  list(APPEND flags -Werror)
endif()
if(ERGOMF_SANITIZE)
  list(APPEND flags -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${flags}>")

set(ERGOMF_COMMON_HEADERS
    <algorithm> <array> <chrono> <cmath> <filesystem> <fstream> <functional> <map> <memory> <optional> <random> <set>
    <span> <sstream> <string> <unordered_map> <variant> <vector> <fmt/format.h> <fmt/ranges.h> <Eigen/Core>)
# At -O0, fmt 9 leaves GCC's __OPTIMIZE__ defined, and the intrinsics that Eigen reads after it do not compile.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(PREPEND ERGOMF_COMMON_HEADERS <emmintrin.h>)
endif()

# The files of one folder are compiled as one, which saves much of a first build. With -DCMAKE_UNITY_BUILD=OFF, an edit
# rebuilds less.
function(ergomf_unite_folders target)
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON)
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME name)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP "${name}")
  endforeach()
endfunction()
