add_executable(plexus main.cpp)
target_link_libraries(plexus PRIVATE plexus::lab)
