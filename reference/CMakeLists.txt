# A module that libergomf loads on demand.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(ergomf_reference SHARED ${sources})
target_include_directories(ergomf_reference PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(ergomf_reference PUBLIC ergomf ergomf_internal PkgConfig::PETSC PRIVATE PkgConfig::FFTW)
target_precompile_headers(ergomf_reference PRIVATE ${ERGOMF_COMMON_HEADERS})
ergomf_unite_folders(ergomf_reference)
add_dependencies(ergomf_program ergomf_reference)
