include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

plexus_sources(sources)
add_executable(describe_plexus ${sources})
target_link_libraries(describe_plexus PRIVATE plexus::lab)
target_compile_options(describe_plexus PRIVATE -O0)
add_custom_command(
  OUTPUT plexus.1.gz plexus.bash _plexus
  COMMAND describe_plexus describe ${CMAKE_CURRENT_SOURCE_DIR}/plexus.1.in
  COMMAND gzip -9nf plexus.1
  DEPENDS describe_plexus plexus.1.in)
add_custom_target(installable ALL DEPENDS plexus plexus.1.gz plexus.bash _plexus)

# The component "program".
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME program)
set(made ${CMAKE_CURRENT_BINARY_DIR})
install(TARGETS plexus)
install(FILES ${made}/plexus.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${made}/plexus.bash RENAME plexus
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs TYPE DOC)
install(FILES plexus.sysusers DESTINATION lib/sysusers.d RENAME plexus.conf)
# These two depend on the prefix, which is known only when installing.
configure_file(by_prefix.cmake.in by_prefix.cmake @ONLY)
install(SCRIPT ${made}/by_prefix.cmake)

# The component "libraries".
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME libraries)
set(headers ${CMAKE_INSTALL_INCLUDEDIR}/plexus)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/plexus)
# Every public and protected name in these is promised to users. Other headers are internal.
set(choker_headers
    action address aips aips_estimator aips_formula choker classic drain_cap host ledger message
    peer plxu plxu_aips plxu_paper prefetch random ranked_queue registry setup spread_watch
    starter_set token_bucket units uplink walks)
set(ring_headers
    actor archive authority basics charter coverage crypto documents drops lookup messages node
    notary proof record_store roster routing_table udp_service virtual_network wallet)
set(protocol_ext_headers
    choking codec compact endpoint key_exchange peer_link report ring_identity stored_ledger
    torrent_driver)
foreach(name choker ring protocol_ext)
  set_target_properties(plexus_${name} PROPERTIES EXPORT_NAME ${name})
  target_compile_features(plexus_${name} INTERFACE cxx_std_20)
  install(TARGETS plexus_${name} EXPORT plexus-targets INCLUDES DESTINATION ${headers})
  list(TRANSFORM ${name}_headers REPLACE ".+" "${PROJECT_SOURCE_DIR}/${name}/\\0.hpp")
  install(FILES ${${name}_headers} DESTINATION ${headers}/${name})
endforeach()
install(EXPORT plexus-targets NAMESPACE plexus:: DESTINATION ${package})
configure_package_config_file(plexus-config.cmake.in plexus-config.cmake
                              INSTALL_DESTINATION ${package})
write_basic_package_version_file(plexus-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${made}/plexus-config.cmake ${made}/plexus-config-version.cmake
              ${PROJECT_SOURCE_DIR}/cmake/libtorrent.cmake DESTINATION ${package})
set(library_docs ${CMAKE_INSTALL_DATAROOTDIR}/doc/libplexus-dev)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/examples DESTINATION ${library_docs})
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION ${library_docs} RENAME copyright)

# A Debian package of each.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Plexus authors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "BitTorrent client whose upload goes to peers who give back")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_DEBIAN_PROGRAM_PACKAGE_NAME plexus)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PROGRAM_DESCRIPTION
    "Downloads, seeds, makes and checks torrents, as a command or as a daemon,\nand compares chokers in a lab.")
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_DEPENDS ca-certificates)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SUGGESTS "transmission-common, docker.io, docker-compose, iproute2")
set(CPACK_DEBIAN_PROGRAM_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/debian/postinst
                                               ${CMAKE_CURRENT_SOURCE_DIR}/debian/prerm)

set(CPACK_DEBIAN_LIBRARIES_PACKAGE_NAME libplexus-dev)
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_LIBRARIES_DESCRIPTION
    "Static libraries and headers that add Plexus's chokers to a program that\nuses libtorrent.")
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_DEPENDS
    "libtorrent-rasterbar-dev (>= ${libtorrent_VERSION}), libboost-dev, libssl-dev, pkgconf")
include(CPack)
