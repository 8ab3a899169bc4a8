# An outside static library that links woms::compiled, exports itself, and allows no warning.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(WOMS_SOURCE)
  include(FetchContent)
  FetchContent_Declare(woms SOURCE_DIR ${WOMS_SOURCE})
  FetchContent_MakeAvailable(woms)
else()
  find_package(woms 1.0 REQUIRED)
endif()

add_library(consumer STATIC consumer.cpp)
target_link_libraries(consumer PRIVATE woms::compiled)
target_compile_options(consumer PRIVATE -Wall -Wextra -Wfloat-equal -Wold-style-cast -Wpadded
  -Wswitch-default -Wdouble-promotion -Weffc++ -Werror)

install(TARGETS consumer EXPORT consumerTargets)
install(EXPORT consumerTargets NAMESPACE consumer:: DESTINATION lib/cmake/consumer)
