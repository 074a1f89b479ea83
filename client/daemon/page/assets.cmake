# Builds the page's files, and the packaged chart library, into the program.
find_file(CHART_JS chart.min.js PATH_SUFFIXES javascript/chart.js share/javascript/chart.js
          PATHS /usr DOC "Chart.js 3 or later, from Debian's libjs-chart.js" REQUIRED)
file(GLOB asset_files CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/assets/*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${asset_files} ${CHART_JS})
foreach(file ${asset_files} ${CHART_JS})
  get_filename_component(name ${file} NAME)
  file(READ ${file} text)
  string(APPEND asset_entries "      {\"${name}\", R\"asset(${text})asset\"},\n")
endforeach()
set(assets ${CMAKE_CURRENT_BINARY_DIR}/page_assets.cpp)
configure_file(${CMAKE_CURRENT_LIST_DIR}/assets.cpp.in ${assets} @ONLY)
target_sources(plexus_daemon PRIVATE ${assets})
set_source_files_properties(${assets} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
