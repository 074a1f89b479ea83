# Each file is a program: NAME.cpp becomes bench_NAME.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/speed_peer.cpp$")
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE plexus::lab)
endforeach()

# It stands for other people's programs, so nothing of Plexus is in it.
add_executable(bench_speed_peer speed_peer.cpp)
target_link_libraries(bench_speed_peer PRIVATE PkgConfig::libtorrent)

file(GLOB sources CONFIGURE_DEPENDS speed/*.cpp)
add_executable(bench_speed ${sources})
target_link_libraries(bench_speed PRIVATE plexus::lab plexus::test_support)
target_compile_definitions(bench_speed PRIVATE PLEXUS_PROGRAM="$<TARGET_FILE:plexus>"
                                               PLEXUS_SPEED_PEER="$<TARGET_FILE:bench_speed_peer>")
add_dependencies(bench_speed plexus bench_speed_peer)

foreach(name household far_seed stream page)
  target_link_libraries(bench_${name} PRIVATE plexus::test_support)
  add_dependencies(bench_${name} plexus)
endforeach()
