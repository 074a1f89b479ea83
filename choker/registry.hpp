#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "choker/setup.hpp"

namespace plexus::choker {

class Choker;

using Factory = std::function<std::unique_ptr<Choker>(Setup)>;

struct Registration {
  std::string_view name;
  std::string_view summary;
  Factory make;                          // empty for "stock", which leaves libtorrent in charge
  std::vector<std::string_view> tuning;  // the keys of Settings::tuning that it reads
};

inline constexpr std::string_view default_choker = "plxu";

std::span<const Registration> registry();

// Null for an unknown name.
const Registration* find_choker(std::string_view name);

template <typename Policy>
std::unique_ptr<Choker> construct(Setup setup) {
  return std::make_unique<Policy>(std::move(setup));
}

}  // namespace plexus::choker
