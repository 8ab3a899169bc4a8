# Defines woms::compiled. It is built with the consumer's own compiler, and only if it is linked.
function(woms_add_compiled source)
  add_library(woms_compiled STATIC EXCLUDE_FROM_ALL "${source}")
  # Imported, not an alias, so that a consumer's install(EXPORT) records it by name. That project's
  # own package then gets it from find_dependency(woms).
  add_library(woms::compiled INTERFACE IMPORTED GLOBAL)
  target_link_libraries(woms::compiled INTERFACE woms_compiled)
  target_link_libraries(woms_compiled PUBLIC woms::woms)
  target_compile_definitions(woms_compiled PUBLIC WOMS_COMPILED)
  set_target_properties(woms_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON)
  # With no build type there would be no optimisation.
  target_compile_options(woms_compiled PRIVATE
    "$<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-ffp-contract=off;-fno-math-errno;$<$<CONFIG:>:-O2>>")
endfunction()
