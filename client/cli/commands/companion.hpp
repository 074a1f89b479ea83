#pragma once

#include "client/cli/options/options.hpp"
#include "client/engine/engine.hpp"

namespace plexus::client {

// Work that goes on beside a download, in the same loop.
class Companion {
 public:
  virtual ~Companion() = default;
  // Before anything is touched; may throw Failure. Gives where the engine's events are to go.
  virtual EventSink begin(const std::vector<Source>& sources, const EventSink& events) = 0;
  // In place of Engine::step().
  virtual bool step(Engine& engine) = 0;
};

// As `get`, but it stays until it is stopped or has reached a seeding goal.
void run_get(const std::string& source, const Options& options, Companion& companion);

}  // namespace plexus::client
