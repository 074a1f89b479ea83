#pragma once

#include <functional>

#include "lab/swarm/program.hpp"

namespace plexus::lab {

// What differs between back ends.
struct Surroundings {
  std::function<Orders(const Report&)> ask_referee;
  Duration report_interval{};
  // The peer's address after changing it so many times, ready for use.
  std::function<choker::Address(int turn)> take_address;
};

// Lives one peer's life: arriving, reconnecting, restarting and leaving. It returns after its
// last report, which carries any error of the client's.
void run_agent(const ProgramSetup& setup, const Surroundings& surroundings);

}  // namespace plexus::lab
