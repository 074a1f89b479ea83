find_package(Catch2 REQUIRED)
find_package(rapidcheck REQUIRED)
include(Catch)

# Tests spend their time in the code under test, so optimising them only slows the build.
add_compile_options(-O0)

add_subdirectory(support)

# plexus_tests(FOLDER LIBRARY...) makes FOLDER's sources the program test_FOLDER. A test that
# prints "SKIPPED: " is reported as skipped.
function(plexus_tests folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(test_${folder} ${sources})
  target_link_libraries(test_${folder} PRIVATE plexus_test_main rapidcheck ${ARGN})
  if(plexus::test_support IN_LIST ARGN)
    add_dependencies(test_${folder} plexus)
  endif()
  catch_discover_tests(test_${folder} TEST_PREFIX "${folder}: "
                       PROPERTIES TIMEOUT 300 SKIP_REGULAR_EXPRESSION "SKIPPED: "
                                  ENVIRONMENT RC_PARAMS=seed=1)
endfunction()

plexus_tests(choker plexus::choker)
plexus_tests(ring plexus::ring)
plexus_tests(protocol_ext plexus::test_support)
plexus_tests(client plexus::test_support)
# Its test is in fuzz/, since that folder uses this one's rigs.
plexus_tests(fuzz plexus_fuzz)
target_sources(test_fuzz PRIVATE ${PROJECT_SOURCE_DIR}/fuzz/targets_test.cpp)
plexus_tests(daemon plexus::test_support)
plexus_tests(downloads plexus::test_support)
plexus_tests(stream plexus::test_support)
plexus_tests(interop plexus::test_support)
plexus_tests(lab plexus::test_support plexus::lab)
plexus_tests(released plexus::test_support)
plexus_tests(package plexus::test_support)
add_dependencies(test_package installable)
target_compile_definitions(
  test_package
  PRIVATE PLEXUS_CMAKE="${CMAKE_COMMAND}" PLEXUS_BUILD_DIR="${PROJECT_BINARY_DIR}"
          PLEXUS_GENERATOR="${CMAKE_GENERATOR}" PLEXUS_COMPILER="${CMAKE_CXX_COMPILER}"
          PLEXUS_FLAGS="${CMAKE_CXX_FLAGS}" PLEXUS_LINKER_FLAGS="${CMAKE_EXE_LINKER_FLAGS}")
