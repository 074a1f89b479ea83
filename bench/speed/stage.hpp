// What every case runs on: a file of noise, its torrent, a tracker and the clients.
#pragma once

#include <string>
#include <vector>

#include "bench/measuring.hpp"
#include "client/base/files.hpp"
#include "lab/system/process.hpp"
#include "tests/support/http_server.hpp"

namespace plexus::bench {

using Command = std::vector<std::string>;

inline constexpr const char* content_name = "content";
inline constexpr const char* seed_address = "10.1.0.1";
inline constexpr int seed_port = 7000;

enum class Role : std::uint8_t { get, seed };

class Stage {
 public:
  // Needs test::enter_private_network().
  Stage(choker::Bytes size, std::string plexus);

  [[nodiscard]] const std::string& plexus() const { return plexus_; }
  [[nodiscard]] std::filesystem::path origin() const { return folder_ / "origin"; }
  [[nodiscard]] std::filesystem::path torrent() const { return folder_ / "content.torrent"; }
  // An empty one, in place of the last of that name.
  [[nodiscard]] std::filesystem::path new_folder(const std::string& name) const;

  // The client with its defaults, but for discovery. A seed serves origin() at seed_address.
  // `client` is plexus, plexus:CHOKER, libtorrent, aria2 or transmission.
  [[nodiscard]] lab::Process start(const std::string& client, Role role,
                                   const std::filesystem::path& data) const;
  [[nodiscard]] lab::Process start(const Command& command) const;
  // For an error message.
  [[nodiscard]] std::string last_output() const;

 private:
  std::string plexus_;
  lab::TemporaryFolder folder_;
  test::HttpServer tracker_;
};

// Unlike Process::running(), this leaves the process to be measured.
bool has_ended(const lab::Process& process);

}  // namespace plexus::bench
