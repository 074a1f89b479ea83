// How the lab's enumerations are spelled in scenarios and results, in their order.
#pragma once

#include <array>
#include <string_view>

#include "lab/scenario.hpp"

namespace plexus::lab {

template <std::size_t Count>
using Names = std::array<std::string_view, Count>;

inline constexpr Names<8> client_names{"plexus",
                                       "aria2",
                                       "transmission",
                                       "qbittorrent",
                                       "libtorrent",
                                       "libtorrent-anti-leech",
                                       "libtorrent-rate-based",
                                       "libtorrent-super-seed"};
inline constexpr Names<10> behaviour_names{
    "honest",     "free-rider",   "large-view", "reconnecting", "strategic",
    "aggressive", "conservative", "tyrant",     "colluder",     "endless"};
inline constexpr Names<3> progress_names{"truthful", "withheld", "faked"};
inline constexpr Names<5> arrival_names{"together", "spread", "poisson", "in-turn", "regular"};
inline constexpr Names<3> stop_rule_names{"honest-done", "all-done", "time-limit"};
inline constexpr Names<3> ring_use_names{"off", "on", "only"};
inline constexpr Names<3> ending_names{"done", "time-limit", "stalled"};

constexpr std::string_view name_of(Client client) {
  return client_names[static_cast<std::size_t>(client)];
}

constexpr std::string_view name_of(Behaviour behaviour) {
  return behaviour_names[static_cast<std::size_t>(behaviour)];
}

}  // namespace plexus::lab
