# Each file is a program: NAME.cpp becomes bench_NAME.
plexus_sources(sources)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE plexus::lab)
endforeach()
