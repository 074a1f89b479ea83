// A v1 torrent written byte for byte, as `create` would not write it.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace plexus::test {

struct MadeFile {
  std::vector<std::string> names;  // below the torrent's own; none for a torrent of one file
  std::string content;
};

struct MadeTorrent {
  std::string name = "made";
  std::vector<MadeFile> files;
  int piece_size = 32 << 10;
  bool is_private = false;
  std::vector<std::string> trackers;  // a tier for each
  std::vector<std::string> web_seeds;

  [[nodiscard]] std::string content() const;
  [[nodiscard]] int pieces() const;
  [[nodiscard]] std::string info() const;
  [[nodiscard]] std::string hash() const;  // its 20 bytes
  [[nodiscard]] std::string bytes() const;
  [[nodiscard]] std::string link() const;
  [[nodiscard]] std::string path_of(const MadeFile& file) const;

  void write_files(const std::filesystem::path& folder) const;
  [[nodiscard]] bool is_whole_in(const std::filesystem::path& folder) const;
};

}  // namespace plexus::test
