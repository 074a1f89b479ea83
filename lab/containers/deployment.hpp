#pragma once

#include <memory>
#include <string>

#include "lab/containers/docker.hpp"
#include "lab/plan.hpp"

namespace plexus::lab {

// One run's containers and network, which go when this does.
class Deployment {
 public:
  virtual ~Deployment() = default;

  virtual void start(const Plan& plan, const std::string& image) = 0;
  // Prints the referee's output, or its last line.
  [[nodiscard]] virtual Command log_command(bool whole) const = 0;
};

std::unique_ptr<Deployment> make_compose_deployment(Command compose);
std::unique_ptr<Deployment> make_stack_deployment();

}  // namespace plexus::lab
