#include "tests/support/content.hpp"

#include <fstream>
#include <random>
#include <set>

#include <zlib.h>

#include "client/base/files.hpp"
#include "lab/system/process.hpp"

namespace plexus::test {

std::string random_bytes(std::size_t size, unsigned seed) {
  std::minstd_rand random(seed);
  std::string bytes(size, 0);
  for (char& byte : bytes) byte = static_cast<char>(random() >> 8);
  return bytes;
}

void write_file(const std::filesystem::path& path, std::string_view content) {
  std::filesystem::create_directories(path.parent_path());
  std::ofstream(path, std::ios::binary) << content;
}

void flip_byte(const std::filesystem::path& path, std::size_t offset) {
  std::string content = client::read_file(path);
  content.at(offset) = static_cast<char>(~content.at(offset));
  write_file(path, content);
}

std::string as_utf16(const std::string& ascii, bool big_endian) {
  std::string bytes = big_endian ? "\xfe\xff" : "\xff\xfe";
  for (const char letter : ascii)
    bytes += big_endian ? std::string{0, letter} : std::string{letter, 0};
  return bytes;
}

std::string bencoded(const std::string& text) { return std::to_string(text.size()) + ":" + text; }

std::string gzipped(std::string_view content) {
  const lab::TemporaryFolder folder;
  gzFile file = gzopen((folder / "packed").c_str(), "wb1");
  gzwrite(file, content.data(), static_cast<unsigned>(content.size()));
  gzclose(file);
  return client::read_file(folder / "packed");
}

std::string describe_tree(const std::filesystem::path& path) {
  if (!std::filesystem::exists(path)) return "nothing";
  if (!std::filesystem::is_directory(path)) {
    const std::string content = client::read_file(path);
    return std::to_string(content.size()) + ":" + std::to_string(std::hash<std::string>()(content));
  }
  const std::set<std::filesystem::path> children(std::filesystem::directory_iterator(path), {});
  std::string text = "{";
  for (const auto& child : children)
    text += child.filename().string() + "=" + describe_tree(child) + " ";
  return text + "}";
}

}  // namespace plexus::test
