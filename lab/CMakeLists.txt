plexus_library(lab plexus::cli)

# Each file of scenarios/ is built in under its name.
file(GLOB scenario_files CONFIGURE_DEPENDS scenarios/*.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${scenario_files})
foreach(file ${scenario_files})
  get_filename_component(name ${file} NAME_WLE)
  file(READ ${file} text)
  string(APPEND scenario_entries "      {\"${name}\", R\"toml(${text})toml\"},\n")
endforeach()
configure_file(builtin_scenarios.cpp.in builtin_scenarios.cpp @ONLY)
target_sources(plexus_lab PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/builtin_scenarios.cpp)
