plexus_library(choker)
