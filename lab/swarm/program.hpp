// The BitTorrent client that an agent runs.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "lab/plan.hpp"
#include "lab/swarm/content.hpp"
#include "lab/swarm/messages.hpp"

namespace plexus::lab {

struct ProgramSetup {
  const Plan& plan;
  int peer = 0;
  std::map<int, std::string> torrent_files;  // their content, for each of Plan::torrents_of()
  // If so, the host is its own and the link shapes it. If not, it must keep to the scenario itself.
  bool has_link = false;
};

class Program {
 public:
  virtual ~Program() = default;

  virtual void start(const choker::Address& address) = 0;
  // Keeps its pieces and its ledger for the next start. Does nothing unless it runs.
  virtual void stop() = 0;
  virtual Holdings holdings() = 0;
  // Sets the totals that it counts, and hands over the transfers since the last call.
  virtual void account(Report& report) = 0;

  virtual std::vector<choker::Estimate> estimates() { return {}; }
  // Only adversaries need these two.
  virtual void drop_pieces() {}
  virtual void meet(const std::vector<choker::Endpoint>& /*friends*/) {}
};

// A bare session with Plexus's plugin and no files: for adversaries, and for all peers on loopback.
std::unique_ptr<Program> make_session_program(const ProgramSetup& setup);
// The rest need a link. This is the engine of `plexus get`.
std::unique_ptr<Program> make_engine_program(const ProgramSetup& setup);
std::unique_ptr<Program> make_libtorrent_program(const ProgramSetup& setup);
// One of client_programs, as a child process.
std::unique_ptr<Program> make_child_program(const ProgramSetup& setup);

inline constexpr std::array<std::pair<Client, std::string_view>, 3> client_programs{
    {{Client::aria2, "aria2c"},
     {Client::transmission, "transmission-daemon"},
     {Client::qbittorrent, "qbittorrent-nox"}}};

}  // namespace plexus::lab
