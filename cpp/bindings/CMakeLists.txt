find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS module.cpp walk.cpp law.cpp)
target_link_libraries(_core PRIVATE woms::woms)
target_compile_definitions(_core PRIVATE
  WOMS_VERSION="${PROJECT_VERSION}"
  WOMS_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
# The kernel spells out its fused multiply-adds. Adding none keeps a sample's bits the same in every
# copy that the optimiser makes of a loop. Neither flag changes IEEE results.
target_compile_options(_core PRIVATE
  "$<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-ffp-contract=off;-fno-math-errno>")
install(TARGETS _core DESTINATION .)
