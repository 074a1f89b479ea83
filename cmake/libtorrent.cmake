# Also installed, for the programs that use Plexus's libraries.
#
# Not libtorrent's CMake package: in Debug builds it defines TORRENT_USE_ASSERTS, which changes
# class layouts from those of the packaged library.
pkg_check_modules(libtorrent REQUIRED IMPORTED_TARGET libtorrent-rasterbar>=2.0.8)
target_link_libraries(PkgConfig::libtorrent INTERFACE OpenSSL::SSL Threads::Threads)
# Asio 1.74 uses std::exchange without including its header when coroutines are on.
target_compile_definitions(PkgConfig::libtorrent INTERFACE BOOST_ASIO_DISABLE_CO_AWAIT)
