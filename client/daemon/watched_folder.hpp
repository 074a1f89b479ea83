#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "client/daemon/library/library.hpp"

namespace plexus::client::daemon {

// Adds the .torrent and .magnet files that are put into a folder, and renames each to NAME.added.
// It looks once a second, since a folder on the network tells nobody of changes.
class WatchedFolder {
 public:
  // Throws Failure if the folder is missing and cannot be made.
  WatchedFolder(std::filesystem::path folder, Library& library, EventSink events);

  void step();

 private:
  struct Seen {
    std::string signature;
    int looks = 0;  // since it last changed
    bool taken = false;
  };

  void look_at(const std::filesystem::path& file, Seen& seen);

  std::filesystem::path folder_;
  Library& library_;
  EventSink events_;
  std::map<std::filesystem::path, Seen> seen_;
  Clock::time_point looked_at_;
};

}  // namespace plexus::client::daemon
