plexus_library(ring OpenSSL::Crypto Threads::Threads)
# As for libtorrent, which shares Asio's inline code with this target.
target_compile_definitions(plexus_ring PRIVATE BOOST_ASIO_DISABLE_CO_AWAIT)
