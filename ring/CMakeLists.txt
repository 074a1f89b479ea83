plexus_library(ring OpenSSL::Crypto Threads::Threads)
# The linker merges Asio's inline functions with those of the targets that use libtorrent, and
# their signatures depend on libtorrent's macros.
target_compile_options(plexus_ring PRIVATE ${libtorrent_CFLAGS_OTHER})
target_compile_definitions(plexus_ring PRIVATE BOOST_ASIO_DISABLE_CO_AWAIT)
