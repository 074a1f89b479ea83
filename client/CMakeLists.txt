# From the ground up: each links the one before it, and may include no later one.
set(below plexus::protocol_ext fmt::fmt)
set(base_needs nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus ZLIB::ZLIB PkgConfig::utf8proc)
set(net_needs CURL::libcurl PkgConfig::cares ${CMAKE_DL_LIBS})
set(cli_needs CLI11::CLI11)
foreach(name base net torrent engine daemon cli)
  plexus_library(${name} FOLDER ${name} ${below} ${${name}_needs})
  set(below plexus::${name})
endforeach()
include(daemon/page/assets.cmake)
target_compile_definitions(plexus_base PUBLIC PLEXUS_VERSION="${PROJECT_VERSION}")
# Options and display take no time to run, but long to optimise.
target_compile_options(plexus_cli PRIVATE $<$<CONFIG:Release>:-O1>)
