plexus_library(test_support plexus::lab OpenSSL::SSL)
target_compile_definitions(plexus_test_support PRIVATE PLEXUS_PROGRAM="$<TARGET_FILE:plexus>")

add_library(plexus_test_main INTERFACE)
target_compile_definitions(plexus_test_main INTERFACE PLEXUS_PROGRAM="$<TARGET_FILE:plexus>"
                                                      PLEXUS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(plexus_test_main INTERFACE Catch2::Catch2WithMain)
