#include "client/engine/stall.hpp"

#include <algorithm>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/url.hpp"

namespace plexus::client {
namespace {

bool a_tracker_answered(const StallFacts& facts) {
  return std::any_of(facts.tracker_errors.begin(), facts.tracker_errors.end(),
                     [](const auto& entry) { return entry.second.empty(); });
}

std::string tracker_trouble(const StallFacts& facts) {
  if (facts.tracker_errors.empty() || a_tracker_answered(facts)) return {};
  const auto& [url, error] = *facts.tracker_errors.begin();
  const std::size_t others = facts.tracker_errors.size() - 1;
  return fmt::format("tracker {} {}{}", url_origin(url), error,
                     others == 0 ? "" : fmt::format(" ({} more failed too)", others));
}

std::string why_peers_give_nothing(const StallFacts& facts) {
  if (!facts.has_metadata) return "no connected peer has sent the torrent's metadata yet";
  if (facts.got_bad_data) return "data from peers fails the hash check";
  if (!facts.pieces_on_offer) return "no connected peer has the missing pieces";
  if (facts.unchoking_us == 0) return "waiting for a peer to unchoke us";
  return "the connected peers send nothing";
}

}  // namespace

std::string explain_stall(const StallFacts& facts) {
  if (!facts.network_trouble.empty()) return facts.network_trouble;
  const std::string trouble = tracker_trouble(facts);
  if (facts.complete) return facts.connected == 0 ? trouble : "";
  if (facts.connected > 0) {
    return why_peers_give_nothing(facts) + (facts.web_seed_error.empty() ? "" : "; ") +
           facts.web_seed_error;
  }

  std::vector<std::string> causes;
  if (!trouble.empty()) causes.push_back(trouble);
  if (!facts.web_seed_error.empty()) causes.push_back(facts.web_seed_error);
  if (facts.web_seeds > 0) causes.emplace_back("a web seed has sent nothing yet");
  if (!facts.tracker_warning.empty())
    causes.push_back("a tracker warns '" + facts.tracker_warning + "'");
  if (facts.got_bad_data) causes.emplace_back("data failed the hash check");
  if (facts.known == 1) causes.emplace_back("cannot connect to the one that is known");
  if (facts.known > 1) causes.push_back(fmt::format("cannot connect to the {} known", facts.known));
  if (facts.known == 0 && a_tracker_answered(facts)) causes.emplace_back("the tracker knows none");
  if (facts.trackers > 0 && facts.tracker_errors.empty()) {
    causes.emplace_back("no tracker has answered yet");
  }
  if (!facts.ring_trouble.empty()) causes.push_back(facts.ring_trouble);
  if (facts.searching) causes.emplace_back("still searching");
  if (causes.empty()) {
    causes.push_back(fmt::format("there is no tracker and {}; name a peer with --peer",
                                 facts.is_private ? "the torrent is private" : "discovery is off"));
  }
  return fmt::format("no peers: {}", fmt::join(causes, "; "));
}

}  // namespace plexus::client
