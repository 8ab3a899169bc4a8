cmake_minimum_required(VERSION 3.21)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(woms VERSION ${version} LANGUAGES CXX)
file(STRINGS cpp/include/woms/base/config/version.hpp header_version REGEX "WOMS_VERSION_[A-Z]+ [0-9\"]")
string(REGEX REPLACE "[^0-9.;]" "" header_version "${header_version}")
string(REPLACE "." ";" parts ${version})
if(NOT header_version STREQUAL "${parts};${version}")
  message(FATAL_ERROR "version.hpp has ${header_version}, but pyproject.toml has ${version}")
endif()

option(WOMS_OPENMP "Link OpenMP where the compiler has it" ON)
option(WOMS_INSTALL "Install the headers and the CMake package" ${PROJECT_IS_TOP_LEVEL})
option(WOMS_BUILD_TESTS "Build the C++ tests" OFF)

add_library(woms INTERFACE)
add_library(woms::woms ALIAS woms)
target_compile_features(woms INTERFACE cxx_std_17)
# Another project's warnings must not reach into our headers. An installed target is SYSTEM anyway.
if(NOT PROJECT_IS_TOP_LEVEL)
  set(woms_system SYSTEM)
endif()
target_include_directories(woms ${woms_system} INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)

# An installed package looks for OpenMP again, with its consumer's compiler.
if(WOMS_OPENMP)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(woms INTERFACE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
  endif()
endif()

include(cmake/womsCompiled.cmake)
woms_add_compiled(${PROJECT_SOURCE_DIR}/cpp/src/woms.cpp)

# SKBUILD is also set inside any other project that scikit-build-core builds.
if(SKBUILD AND PROJECT_IS_TOP_LEVEL)
  add_subdirectory(cpp/bindings)
endif()

if(WOMS_INSTALL)
  include(CMakePackageConfigHelpers)
  write_basic_package_version_file(womsConfigVersion.cmake
    COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
  install(DIRECTORY cpp/include/woms DESTINATION include)
  install(TARGETS woms EXPORT womsTargets INCLUDES DESTINATION include)
  install(EXPORT womsTargets NAMESPACE woms:: DESTINATION share/cmake/woms)
  install(FILES cmake/womsConfig.cmake cmake/womsCompiled.cmake cpp/src/woms.cpp
    ${PROJECT_BINARY_DIR}/womsConfigVersion.cmake
    DESTINATION share/cmake/woms)
endif()

if(WOMS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
