// Adversaries' upload policies are chokers, so the same objects run in the simulator and on the
// wire. The rest of their behaviour is the group's Conduct and view.
#pragma once

#include <functional>
#include <optional>

#include "choker/address.hpp"
#include "choker/random.hpp"
#include "choker/registry.hpp"
#include "lab/scenario.hpp"

namespace plexus::lab {

// The other members of an adversary's group, whom it knows by private arrangement.
struct Friends {
  // One that is present and still downloading, other than the asker; empty if there is none.
  std::function<std::optional<choker::Endpoint>(choker::Random&)> pick = [](choker::Random&) {
    return std::nullopt;
  };
  std::function<bool(const choker::Address&)> includes = [](const choker::Address&) {
    return false;
  };
};

// For a group that is not honest. An adversary knows its own capacity.
choker::Factory adversary_factory(const Group& group, Rate upload, Friends friends);

}  // namespace plexus::lab
