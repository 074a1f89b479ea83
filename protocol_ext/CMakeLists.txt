plexus_library(protocol_ext plexus::choker plexus::ring PkgConfig::libtorrent)
foreach(part MAJOR MINOR PATCH)
  target_compile_definitions(plexus_protocol_ext
                             PRIVATE PLEXUS_VERSION_${part}=${PROJECT_VERSION_${part}})
endforeach()
