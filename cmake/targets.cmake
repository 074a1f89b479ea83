string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
add_compile_options(-Wall -Wextra -Wshadow -Wnon-virtual-dtor -Wno-missing-field-initializers)
# GCC 12 reports overlaps that cannot happen in std::string (GCC bug 105329).
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
if(CMAKE_UNITY_BUILD)
  # GCC takes a joined source for a header, in which an anonymous namespace would be a mistake.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endif()
if(PLEXUS_WERROR)
  add_compile_options(-Werror)
endif()
include_directories(${PROJECT_SOURCE_DIR})

# Every .cpp at or below the current folder, so that a new file needs no line here.
macro(plexus_sources variable)
  file(GLOB_RECURSE ${variable} CONFIGURE_DEPENDS *.cpp)
endmacro()

# plexus_library(NAME [FOLDER DIR] LIBRARY...) makes DIR, or the current folder, plexus::NAME.
function(plexus_library name)
  cmake_parse_arguments(given "" FOLDER "" ${ARGN})
  cmake_path(APPEND CMAKE_CURRENT_SOURCE_DIR ${given_FOLDER} *.cpp OUTPUT_VARIABLE pattern)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${pattern})
  add_library(plexus_${name} STATIC ${sources})
  target_link_libraries(plexus_${name} PUBLIC ${given_UNPARSED_ARGUMENTS})
  add_library(plexus::${name} ALIAS plexus_${name})
endfunction()
