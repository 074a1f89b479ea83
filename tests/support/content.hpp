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

std::string as_utf16(const std::string& ascii, bool big_endian);
std::string gzipped(std::string_view content);
std::string bencoded(const std::string& text);

// Every file at or below the path, with its size and a hash: equal for identical content.
std::string describe_tree(const std::filesystem::path& path);

}  // namespace plexus::test
