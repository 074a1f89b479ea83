// What a back end saw in one run, before any statistics. Times count from the start of the run.
#pragma once

#include <array>
#include <cstdint>
#include <numeric>
#include <optional>
#include <string>
#include <vector>

#include "choker/choker.hpp"
#include "lab/plan.hpp"

namespace plexus::lab {

using BytesByReason = std::array<Bytes, choker::reason_count>;

inline Bytes total(const BytesByReason& bytes) {
  return std::accumulate(bytes.begin(), bytes.end(), Bytes{0});
}

struct WalkCounter {
  std::string_view name;
  std::int64_t choker::WalkCounts::*count;
};
inline constexpr std::array<WalkCounter, 7> walk_counters{{
    {"lxq_sent", &choker::WalkCounts::lxq_sent},
    {"blxq_sent", &choker::WalkCounts::blxq_sent},
    {"passed_on", &choker::WalkCounts::passed_on},
    {"answered", &choker::WalkCounts::answered},
    {"returned", &choker::WalkCounts::returned},
    {"dropped", &choker::WalkCounts::dropped},
    {"dialled", &choker::WalkCounts::dialled},
}};

struct PeerResult {
  std::optional<Duration> arrived;
  std::optional<Duration> first_piece;  // the first that it fetched and that passed the check
  std::optional<Duration> finished;     // an endless peer's first time; empty for a seed
  std::optional<Duration> left;         // empty: there until the end

  // Checked pieces, the starting ones included, when it left or the run ended.
  Bytes held = 0;
  // The same when the last of Plan::is_honest_downloader() finished, or else when the run ended.
  Bytes held_when_honest_done = 0;

  // Payload, as this peer counted it. A seed is whoever has the whole file at that moment.
  Bytes received = 0;
  Bytes received_from_seeds = 0;
  BytesByReason sent{};
  std::vector<Bytes> sent_to_group;  // one for each group
  // Payload sent to this peer, as the senders counted it, by their reason.
  BytesByReason served_by_seeds{};
  BytesByReason served_by_downloaders{};

  Bytes extension_bytes = 0;  // px_plx, sent
  choker::WalkCounts walks;

  // All that its uplink carried: whole packets where the back end makes links, or else payload.
  Bytes carried = 0;
  // The wait in its uplink's queue, summed over time, in seconds squared. Only on such links.
  std::optional<double> queueing;
  // See IdleMeter.
  Duration wanted_for{};
  Bytes carried_while_wanted = 0;
};

// A few hundred of these at most cover a run.
struct ProgressSample {
  Duration time{};
  // For each group, the mean share of the file that its measured peers hold. Those that have left
  // count with what they held, those still to come with nothing.
  std::vector<double> held;
};

// Once a round, for each PeerPlan::watched peer that is present and has any estimates.
struct EstimateSample {
  Duration time{};
  int peer = 0;
  std::vector<choker::Estimate> estimates;
};

enum class Ending : std::uint8_t {
  done,        // by the stop rule
  time_limit,  // before the stop rule was met
  stalled,     // nothing more could happen
};

struct RunResult {
  Ending ending = Ending::done;
  Duration length{};
  std::vector<PeerResult> peers;  // as in the plan
  std::vector<ProgressSample> progress;
  std::vector<EstimateSample> estimates;
  std::vector<std::string> warnings;  // whole sentences
  // Real swarms: the share of its time that the busiest peer spent on or waiting for a processor.
  double cpu_wait = 0;
};

RunResult blank_result(const Plan& plan);
// These two are from what the peers hold so far.
ProgressSample progress_sample(const Plan& plan, const RunResult& run, Duration time);
// Of the peers that the run waits for, the share of their files; empty if it waits for none.
std::optional<double> share_done(const Plan& plan, const RunResult& run);

}  // namespace plexus::lab
