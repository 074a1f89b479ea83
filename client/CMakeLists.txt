plexus_library(client plexus::protocol_ext CLI11::CLI11 CURL::libcurl fmt::fmt spdlog::spdlog
               nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus ZLIB::ZLIB PkgConfig::cares
               PkgConfig::utf8proc ${CMAKE_DL_LIBS})
target_compile_definitions(plexus_client PUBLIC PLEXUS_VERSION="${PROJECT_VERSION}")
