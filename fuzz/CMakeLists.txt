plexus_sources(sources)
list(FILTER sources EXCLUDE REGEX "(/main|_test).cpp$")
add_library(plexus_fuzz STATIC ${sources})
target_link_libraries(plexus_fuzz PUBLIC plexus::lab)

if(PLEXUS_FUZZ)
  add_executable(fuzzer main.cpp)
  target_link_libraries(fuzzer PRIVATE plexus_fuzz -fsanitize=fuzzer)
else()
  # Only the tests run the targets, and only libFuzzer could link the entry points.
  target_compile_options(plexus_fuzz PRIVATE -O0)
  target_sources(plexus_fuzz PRIVATE main.cpp)
endif()
