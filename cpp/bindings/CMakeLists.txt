find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Unsafe floating-point flags are overruled below. These three would also link in start-up code that
# flushes subnormal numbers to zero in the whole Python process, so they are removed.
string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
foreach(flags CMAKE_CXX_FLAGS CMAKE_CXX_FLAGS_${build_type} CMAKE_MODULE_LINKER_FLAGS)
  string(REGEX REPLACE "-ffast-math|-funsafe-math-optimizations" "" ${flags} "${${flags}}")
  string(REPLACE "-Ofast" "-O3" ${flags} "${${flags}}")
endforeach()

pybind11_add_module(_core NO_EXTRAS module.cpp curves.cpp problems.cpp walk.cpp law.cpp)
# Two halves of about equal work, since parsing pybind11 is most of the cost of a small file.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 4)
target_link_libraries(_core PRIVATE woms::woms)
target_compile_definitions(_core PRIVATE
  WOMS_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
# The kernel spells out its fused multiply-adds. Adding none keeps a sample's bits the same in every
# copy that the optimiser makes of a loop. Ignoring errno changes no result.
target_compile_options(_core PRIVATE
  "$<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-fno-fast-math;-ffp-contract=off;-fno-math-errno>")
# NO_EXTRAS drops this too, and a unity build has more sections than MSVC allows without it.
target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:MSVC>:/bigobj>)
# GCC's time to build. The kernels are unrolled by hand, so they gain nothing from -O3 or from the
# passes that are turned off here. base/config/inline.hpp explains the macro.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND build_type STREQUAL "RELEASE")
  target_compile_definitions(_core PRIVATE WOMS_TRUST_FLATTEN)
  target_compile_options(_core PRIVATE -O2 -ftree-vectorize -fvect-cost-model=dynamic
    -fno-tree-vrp -fno-thread-jumps -fno-ipa-cp -fno-ipa-icf)
endif()
install(TARGETS _core DESTINATION .)
