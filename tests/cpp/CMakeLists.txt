set(warnings -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror)
set(WOMS_SANITIZE OFF CACHE BOOL "Also run the tests under the address and UB sanitizers")

function(woms_test name source)
  add_executable(${name} ${source}.cpp)
  target_link_libraries(${name} PRIVATE woms::woms)
  target_compile_options(${name} PRIVATE ${warnings} ${ARGN})
  target_link_options(${name} PRIVATE ${ARGN})
  set_target_properties(${name} PROPERTIES CXX_STANDARD 17 CXX_EXTENSIONS OFF)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

foreach(name test_math test_shapes test_transitions test_floats test_api)
  woms_test(${name} ${name} -O2)
  if(WOMS_SANITIZE)
    woms_test(${name}_sanitized ${name} -O0
      -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  endif()
endforeach()
# The other builds of test_api use the headers alone.
target_link_libraries(test_api PRIVATE woms::compiled)
woms_test(test_legs test_legs -O1)
woms_test(test_general test_general -O1)
woms_test(test_tiles test_tiles -O1)
woms_test(test_law_parts test_law_parts -O1)
woms_test(test_linking test_linking -O0)
target_sources(test_linking PRIVATE linking_ou.cpp)
add_test(NAME only_what_is_named COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/only_what_is_named.sh
  ${CMAKE_CXX_COMPILER} $<TARGET_FILE:test_linking>)
# A program for Clang must keep infinities, or the header refuses it.
woms_test(test_guest test_guest -O2 -ffast-math $<$<CXX_COMPILER_ID:Clang>:-fno-finite-math-only>)
woms_test(test_api_without_vectors test_api -O1 -DWOMS_NO_VECTORS)

# The other pairings of -O0 or -O2 with OpenMP or none are in scripts/portability.
add_test(NAME docs_example
  COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/docs_example.sh ${CMAKE_CXX_COMPILER} -O0)
