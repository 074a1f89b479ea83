cmake_minimum_required(VERSION 3.21)
project(plexus VERSION 0.1.0 LANGUAGES CXX)

option(PLEXUS_WERROR "Treat compiler warnings as errors" OFF)
option(PLEXUS_TESTS "Build the tests and benchmarks" ON)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include(cmake/targets.cmake)
include(cmake/dependencies.cmake)

add_subdirectory(choker)
add_subdirectory(ring)
add_subdirectory(protocol_ext)
add_subdirectory(client)
add_subdirectory(lab)
add_subdirectory(app)

if(PLEXUS_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
