find_package(Threads REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(CURL 7.85 REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(cares REQUIRED IMPORTED_TARGET libcares)
find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(tomlplusplus REQUIRED)

# Not libtorrent's CMake package: in Debug builds it defines TORRENT_USE_ASSERTS, which changes
# class layouts from those of the packaged library.
pkg_check_modules(libtorrent REQUIRED IMPORTED_TARGET libtorrent-rasterbar>=2.0.8)
target_link_libraries(PkgConfig::libtorrent INTERFACE OpenSSL::SSL Threads::Threads)
# Asio 1.74 uses std::exchange without including its header when coroutines are on.
target_compile_definitions(PkgConfig::libtorrent INTERFACE BOOST_ASIO_DISABLE_CO_AWAIT)
