#include "choker/registry.hpp"

#include "choker/classic.hpp"

namespace plexus::choker {

std::span<const Registration> registry() {
  static const std::vector<Registration> all{
      {"stock", "libtorrent's own choker", nullptr, {}},
      {"classic", "BEP 3: tit-for-tat and one optimistic slot", construct<Classic>, {"slots"}},
  };
  return all;
}

const Registration* find_choker(std::string_view name) {
  for (const Registration& entry : registry()) {
    if (entry.name == name) return &entry;
  }
  return nullptr;
}

}  // namespace plexus::choker
