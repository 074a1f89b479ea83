// Which files go into a new torrent, and in what order.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "choker/units.hpp"

namespace plexus::client {

struct ContentFile {
  std::string path;  // starts with the content's own name
  choker::Bytes size = 0;
  bool executable = false;
};

struct Content {
  std::vector<ContentFile> files;  // by the bytes of their paths, as mktorrent lists them
  std::vector<std::string> warnings;
};

// Follows symbolic links. Leaves out `output`, and what the shell patterns in `excluded` match: a
// name, or a path below `content`. Throws Failure for what cannot be read.
Content walk_content(const std::filesystem::path& content, const std::filesystem::path& output,
                     const std::vector<std::string>& excluded);

}  // namespace plexus::client
