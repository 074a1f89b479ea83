// One download into copy/, by `get` or by the daemon, so that each test holds for both.
#pragma once

#include <optional>

#include "tests/support/daemon.hpp"
#include "tests/support/made_torrent.hpp"

namespace plexus::test {

enum class Way : std::uint8_t { get, daemon };
inline std::ostream& operator<<(std::ostream& stream, Way way) {
  return stream << (way == Way::get ? "get" : "the daemon");
}

class Download {
 public:
  // The source is a link or a file's name. `unchosen` counts from 0, of `files` in all.
  Download(Workspace& space, Way way, const std::string& source, const Arguments& options = {},
           const std::vector<int>& unchosen = {}, int files = 0);

  Running& process() { return daemon_ ? daemon_->process() : *get_; }
  Daemon& daemon() { return *daemon_; }
  // Waits until it is complete, and ends the program. Gives the exit code.
  int finish();
  // Waits for the text on the terminal, in an event of that type, and in the daemon's RPC.
  void await_told(const std::string& event, const std::string& text);

 private:
  std::optional<Running> get_;
  std::optional<Daemon> daemon_;
};

// Writes made.torrent, and gives that name.
std::string torrent_file(const Workspace& space, const MadeTorrent& torrent);

// Files of awkward sizes that share pieces: film, notes and tail.
MadeTorrent three_files();

}  // namespace plexus::test
