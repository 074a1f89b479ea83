#pragma once

#include <memory>
#include <string>

#include "lab/containers/docker.hpp"
#include "lab/hosts/host_backend.hpp"

namespace plexus::lab {

std::unique_ptr<Deployment> deploy_with_compose(const Command& compose, const Plan& plan,
                                                const std::string& image);
std::unique_ptr<Deployment> deploy_stack(const Plan& plan, const std::string& image);

}  // namespace plexus::lab
