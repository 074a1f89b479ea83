// One simulated run; docs/simulator.md describes the model.
#pragma once

#include "lab/backend.hpp"
#include "lab/sim/population.hpp"
#include "lab/sim/transfers.hpp"

namespace plexus::lab::sim {

class Swarm {
 public:
  // The plan's chokers are looked up among those given.
  Swarm(const Plan& plan, std::span<const choker::Registration> chokers)
      : world_{plan}, population_(world_, connections_, requester_.random(), chokers) {}

  // Once only. Empty if cancelled.
  std::optional<RunResult> run(const RunControl& control);

 private:
  void handle(EventKind kind, Node& node);
  [[nodiscard]] std::optional<Ending> ending_before(Time next) const;
  RunResult conclude(Ending ending);
  void look_for_lost_piece();

  // Each part knows only those above it.
  World world_;
  Requester requester_{world_};
  Connections connections_{world_, requester_.random()};
  Dispatcher dispatcher_{world_, connections_};
  Haves haves_{world_, connections_};
  Transfers transfers_{world_, requester_, connections_, dispatcher_, haves_};
  Population population_;
  bool piece_lost_ = false;
};

}  // namespace plexus::lab::sim
