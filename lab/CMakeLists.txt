plexus_library(lab plexus::client)
