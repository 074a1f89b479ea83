cmake_minimum_required(VERSION 3.21)
project(add_plxu LANGUAGES CXX)

find_package(plexus 0.1 REQUIRED)

add_executable(add_plxu main.cpp)
target_link_libraries(add_plxu PRIVATE plexus::protocol_ext) # brings libtorrent too
