find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Unsafe floating-point flags are overruled below. These three would also link in start-up code that
# flushes subnormal numbers to zero in the whole Python process, so they are removed.
string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
foreach(flags CMAKE_CXX_FLAGS CMAKE_CXX_FLAGS_${build_type} CMAKE_MODULE_LINKER_FLAGS)
  string(REGEX REPLACE "-ffast-math|-funsafe-math-optimizations" "" ${flags} "${${flags}}")
  string(REPLACE "-Ofast" "-O3" ${flags} "${${flags}}")
endforeach()

pybind11_add_module(_core NO_EXTRAS module.cpp curves.cpp walk.cpp law.cpp)
target_link_libraries(_core PRIVATE woms::woms)
target_compile_definitions(_core PRIVATE
  WOMS_VERSION="${PROJECT_VERSION}"
  WOMS_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
# The kernel spells out its fused multiply-adds. Adding none keeps a sample's bits the same in every
# copy that the optimiser makes of a loop. Ignoring errno changes no result.
target_compile_options(_core PRIVATE
  "$<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-fno-fast-math;-ffp-contract=off;-fno-math-errno>")
install(TARGETS _core DESTINATION .)
