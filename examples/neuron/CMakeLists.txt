# An outside project. It finds an installed woms, or with -DWOMS_SOURCE=<a clone> builds in a copy.
cmake_minimum_required(VERSION 3.21)
project(neuron LANGUAGES CXX)

if(WOMS_SOURCE)
  add_subdirectory(${WOMS_SOURCE} woms)
else()
  find_package(woms 0.1 REQUIRED)
endif()

add_executable(neuron neuron.cpp)
target_link_libraries(neuron PRIVATE woms::woms)

# The same program, which compiles far sooner once the library has been built.
add_executable(neuron_compiled EXCLUDE_FROM_ALL neuron.cpp)
target_link_libraries(neuron_compiled PRIVATE woms::compiled)
