// The BitTorrent client that an agent runs.
#pragma once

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
  std::string torrent_file;   // its content
  bool limits_upload = true;  // false where the kernel does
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

std::unique_ptr<Program> make_plexus_program(const ProgramSetup& setup);
// aria2 or Transmission, as a child process. It expects a network namespace to itself.
std::unique_ptr<Program> make_other_program(const ProgramSetup& setup);

}  // namespace plexus::lab
