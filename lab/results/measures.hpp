// The figures of one run. docs/lab.md defines each.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "lab/names.hpp"
#include "lab/results/results.hpp"

namespace plexus::lab {

// Peers that are reported together: a group, or several.
struct Cohort {
  enum class Kind : std::uint8_t { seeds, honest, adversaries };

  std::string name;
  Kind kind = Kind::honest;
  std::vector<int> groups;
  bool is_group = false;
};

// "all honest" first, then "under test" if only some of them are, then "all adversaries", then
// each group. Those without peers are left out.
std::vector<Cohort> cohorts_of(const Scenario& scenario);
inline constexpr const char* all_honest = "all honest";
inline constexpr const char* under_test = "under test";
inline constexpr const char* all_adversaries = "all adversaries";
// All who run the choker under test, seeds too.
Cohort runners_of(const Scenario& scenario);

// Times are in seconds, and amounts are in copies of the file, per peer.
enum class Measure : std::uint8_t {
  time,
  longest_time,
  first_piece,
  longest_first_piece,
  held,
  received,
  most_received,
  from_seeds,
  given,
  fairness,
  fairness_spread,
  upload_use,
  exploring,
  overhead,
  idle,
  link_delay,
};
inline constexpr Names<16> measure_names{"time",
                                         "longest_time",
                                         "first_piece",
                                         "longest_first_piece",
                                         "held",
                                         "received",
                                         "most_received",
                                         "from_seeds",
                                         "given",
                                         "fairness",
                                         "fairness_spread",
                                         "upload_use",
                                         "exploring",
                                         "overhead",
                                         "idle",
                                         "link_delay"};

template <typename T>
struct ByMeasure : std::array<T, measure_names.size()> {
  T& operator()(Measure measure) { return (*this)[static_cast<std::size_t>(measure)]; }
  const T& operator()(Measure measure) const { return (*this)[static_cast<std::size_t>(measure)]; }
};

// The cohort's measured peers.
std::vector<int> members_of(const Cohort& cohort, const Plan& plan);
ByMeasure<std::optional<double>> measure_cohort(const Run& run, const Cohort& cohort);

// Seconds from the peer's arrival until `moment`, or if that never came, until it left or the run
// ended. The peer must have arrived.
double seconds_until(const Run& run, int peer, std::optional<Duration> moment);

// No choker can make the last honest peer finish before this, in seconds from the start.
double capacity_bound(const Run& run);
// Empty if an honest peer did not finish.
std::optional<double> last_honest_finish(const Run& run);
// Bytes that receivers counted, over those that senders counted.
std::optional<double> byte_balance(const Run& run);

// The back end's, and those about figures that a sound run cannot give.
std::vector<std::string> warnings_of(const Run& run);

}  // namespace plexus::lab
