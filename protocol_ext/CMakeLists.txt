plexus_library(protocol_ext plexus::choker PkgConfig::libtorrent)
