#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "choker/units.hpp"

namespace plexus::choker {

class Host;

inline constexpr int rounds_per_period = 3;

// What the user chooses.
struct Settings {
  Duration round = std::chrono::seconds(10);
  bool strict = false;      // a seed leaves upload unused rather than serve strangers
  double drain_cap = 1.25;  // copies that an address reporting no progress may take; 0: no cap
  Duration drain_expiry = std::chrono::hours(14 * 24);
  // Parameters for experiments, by the names in the registry.
  std::map<std::string, double, std::less<>> tuning;

  [[nodiscard]] Duration period() const { return rounds_per_period * round; }
  [[nodiscard]] double tuned(std::string_view name, double fallback) const {
    const auto found = tuning.find(name);
    return found == tuning.end() ? fallback : found->second;
  }
};

struct TorrentShape {
  std::uint64_t key = 0;  // the info-hash's first eight bytes, big-endian
  int pieces = 0;
  Bytes piece_size = 0;
  Bytes size = 0;

  [[nodiscard]] Bytes size_of(PieceIndex piece) const {
    return std::min(piece_size, size - piece * piece_size);
  }
};

// Everything a choker is made from. There is one choker per torrent.
struct Setup {
  Settings settings;
  TorrentShape torrent;
  std::shared_ptr<Host> host;  // shared by the chokers of one client
  std::uint64_t seed = 0;
  Time now;
};

// A new client's Host. upload_limit is the limit that its user set, or zero; never a link's true
// speed, which a real client does not know.
std::shared_ptr<Host> make_host(const Settings& settings, Rate upload_limit);

}  // namespace plexus::choker
