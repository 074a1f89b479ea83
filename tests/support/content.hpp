// Files for tests.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace plexus::test {

std::string random_bytes(std::size_t size, unsigned seed);
// Makes the folders above it too.
void write_file(const std::filesystem::path& path, std::string_view content);
void flip_byte(const std::filesystem::path& path, std::size_t offset);

// Every file at or below the path, with its size and a hash: equal for identical content.
std::string describe_tree(const std::filesystem::path& path);

}  // namespace plexus::test
