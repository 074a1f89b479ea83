#include "lab/results/measures.hpp"

#include <algorithm>
#include <cmath>

namespace plexus::lab {
namespace {

using choker::to_seconds;

// With a peer busier than this, rates start to fall short of the limits.
constexpr double cpu_warning_share = 0.4;

class Mean {
 public:
  void add(double value) {
    sum_ += value;
    most_ = std::max(most_.value_or(value), value);
    ++count_;
  }
  [[nodiscard]] double sum() const { return sum_; }
  [[nodiscard]] std::optional<double> most() const { return most_; }
  [[nodiscard]] std::optional<double> value() const {
    return count_ > 0 ? std::optional(sum_ / count_) : std::nullopt;
  }

 private:
  double sum_ = 0;
  double count_ = 0;
  std::optional<double> most_;
};

std::optional<double> quotient(double above, double below) {
  return below > 0 ? std::optional(above / below) : std::nullopt;
}

// What its link could have carried while it was there.
double upload_capacity(const Run& run, int peer) {
  return run.plan.peers[peer].upload.bytes_per_second * seconds_until(run, peer, std::nullopt);
}

bool can_give(const Group& group) {
  return group.trades() ? !group.conduct.false_data
                        : group.conduct.stake > 0 || group.conduct.pools;
}

struct Source {
  double from = 0;
  double rate = 0;
};

// When the sources, each running from its arrival, can have sent so much between them.
double time_to_send(std::vector<Source> sources, double bytes) {
  std::sort(sources.begin(), sources.end(), [](Source a, Source b) { return a.from < b.from; });
  double rate = 0;
  double done = 0;
  for (const Source& source : sources) {
    if (rate > 0 && done <= source.from) break;
    rate += source.rate;
    bytes += source.rate * source.from;
    done = bytes / rate;
  }
  return done;
}

}  // namespace

std::vector<Cohort> cohorts_of(const Scenario& scenario) {
  using Kind = Cohort::Kind;
  Cohort honest{all_honest, Kind::honest};
  Cohort tested{under_test, Kind::honest};
  Cohort adversaries{all_adversaries, Kind::adversaries};
  std::vector<Cohort> cohorts;
  for (int index = 0; index < std::ssize(scenario.groups); ++index) {
    const Group& group = scenario.groups[index];
    const Kind kind = group.seeds()    ? Kind::seeds
                      : group.honest() ? Kind::honest
                                       : Kind::adversaries;
    cohorts.push_back({group.name, kind, {index}, true});
    if (kind == Kind::adversaries) adversaries.groups.push_back(index);
    if (kind != Kind::honest) continue;
    honest.groups.push_back(index);
    if (group.is_under_test()) tested.groups.push_back(index);
  }
  if (tested.groups == honest.groups) tested.groups.clear();
  cohorts.insert(cohorts.begin(), {honest, tested, adversaries});
  std::erase_if(cohorts, [](const Cohort& cohort) { return cohort.groups.empty(); });
  return cohorts;
}

Cohort runners_of(const Scenario& scenario) {
  Cohort runners{"all that run it", Cohort::Kind::seeds};
  for (int index = 0; index < std::ssize(scenario.groups); ++index) {
    if (scenario.groups[index].is_under_test()) runners.groups.push_back(index);
  }
  return runners;
}

std::vector<int> members_of(const Cohort& cohort, const Plan& plan) {
  std::vector<int> members;
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
    const PeerPlan& member = plan.peers[peer];
    if ((member.measured || cohort.kind == Cohort::Kind::seeds) &&
        std::count(cohort.groups.begin(), cohort.groups.end(), member.group) > 0) {
      members.push_back(peer);
    }
  }
  return members;
}

double seconds_until(const Run& run, int peer, std::optional<Duration> moment) {
  const PeerResult& result = run.result.peers[peer];
  const Duration end = moment.value_or(result.left.value_or(run.result.length));
  return std::max(to_seconds(end - result.arrived.value_or(end)), 0.0);
}

ByMeasure<std::optional<double>> measure_cohort(const Run& run, const Cohort& cohort) {
  const auto size = static_cast<double>(run.plan.scenario.size);
  const auto copies = [&](Bytes bytes) { return static_cast<double>(bytes) / size; };
  Mean time;
  Mean first_piece;
  Mean held;
  Mean received;
  Mean from_seeds;
  Mean given;
  Mean unfairness;
  Mean link_delay;
  double capacity = 0;
  double wanted = 0;
  double idle = 0;
  Bytes explored = 0;
  Bytes extension = 0;
  for (const int number : members_of(cohort, run.plan)) {
    const PeerResult& peer = run.result.peers[number];
    if (!peer.arrived) continue;
    given.add(copies(total(peer.sent)));
    capacity += upload_capacity(run, number) / size;
    explored += peer.sent[static_cast<std::size_t>(choker::Reason::probe)] +
                peer.sent[static_cast<std::size_t>(choker::Reason::introduced)];
    extension += peer.extension_bytes;
    const Bytes could_carry = run.plan.peers[number].upload.over(peer.wanted_for);
    wanted += copies(could_carry);
    idle += copies(could_carry - peer.carried_while_wanted);
    const double present = seconds_until(run, number, std::nullopt);
    if (peer.queueing && present > 0) link_delay.add(*peer.queueing / present);
    if (cohort.kind == Cohort::Kind::seeds) continue;
    time.add(seconds_until(run, number, peer.finished));
    first_piece.add(seconds_until(run, number, peer.first_piece));
    held.add(copies(peer.held_when_honest_done));
    received.add(copies(peer.received));
    from_seeds.add(copies(peer.received_from_seeds));
    // One who gave nothing counts as having given a piece, or its F would be infinite.
    const Bytes gave = std::max(total(peer.sent), run.plan.scenario.size_of(0));
    unfairness.add(std::pow(copies(peer.received) / copies(gave) - 1, 2));
  }

  ByMeasure<std::optional<double>> figures{};
  figures(Measure::time) = time.value();
  figures(Measure::longest_time) = time.most();
  figures(Measure::first_piece) = first_piece.value();
  figures(Measure::longest_first_piece) = first_piece.most();
  figures(Measure::held) = held.value();
  figures(Measure::received) = received.value();
  figures(Measure::most_received) = received.most();
  figures(Measure::from_seeds) = from_seeds.value();
  figures(Measure::given) = given.value();
  figures(Measure::upload_use) = quotient(given.sum(), capacity);
  figures(Measure::exploring) = quotient(copies(explored), given.sum());
  figures(Measure::overhead) = quotient(copies(extension), given.sum());
  figures(Measure::idle) = quotient(std::max(idle, 0.0), wanted);
  figures(Measure::link_delay) = link_delay.value();
  if (unfairness.value() && given.sum() > 0) {
    figures(Measure::fairness) = received.sum() / given.sum();
    figures(Measure::fairness_spread) = std::sqrt(*unfairness.value());
  }
  return figures;
}

double capacity_bound(const Run& run) {
  const Plan& plan = run.plan;
  const Scenario& scenario = plan.scenario;
  std::vector<Source> givers;
  std::vector<Source> holders;
  double wanted = 0;
  std::vector<double> most_wanted(scenario.torrents);  // of each, the holders must send one copy
  double bound = 0;
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
    if (!run.result.peers[peer].arrived) continue;
    const Group& group = plan.group_of(peer);
    const Source source{to_seconds(*run.result.peers[peer].arrived),
                        plan.peers[peer].upload.bytes_per_second};
    if (can_give(group)) givers.push_back(source);
    if (can_give(group) && group.pieces > 0) holders.push_back(source);
    if (!plan.is_honest_downloader(peer)) continue;

    const double held =
        std::round(group.pieces * scenario.pieces()) * static_cast<double>(scenario.piece_size);
    const double missing = std::max(static_cast<double>(scenario.size) - held, 0.0);
    wanted += missing;
    double& of_its_torrent = most_wanted[plan.peers[peer].torrent.value()];
    of_its_torrent = std::max(of_its_torrent, missing);
    const double download = plan.peers[peer].download.bytes_per_second;
    bound = std::max(bound, source.from + (download > 0 ? missing / download : 0));
  }
  return std::max({bound, time_to_send(givers, wanted),
                   time_to_send(holders, std::reduce(most_wanted.begin(), most_wanted.end()))});
}

std::optional<double> last_honest_finish(const Run& run) {
  Mean finishes;
  for (int peer = 0; peer < std::ssize(run.plan.peers); ++peer) {
    if (!run.plan.is_honest_downloader(peer)) continue;
    if (!run.result.peers[peer].finished) return std::nullopt;
    finishes.add(to_seconds(*run.result.peers[peer].finished));
  }
  return finishes.most();
}

std::optional<double> byte_balance(const Run& run) {
  Bytes received = 0;
  Bytes sent = 0;
  for (const PeerResult& peer : run.result.peers) {
    received += peer.received;
    sent += total(peer.sent);
  }
  return quotient(static_cast<double>(received), static_cast<double>(sent));
}

std::vector<std::string> warnings_of(const Run& run) {
  std::vector<std::string> warnings = run.result.warnings;
  const auto warn_if = [&](bool condition, const char* sentence) {
    if (condition) warnings.emplace_back(sentence);
  };
  bool over_limit = false;
  bool absent = false;
  bool all_count = true;
  for (int peer = 0; peer < std::ssize(run.plan.peers); ++peer) {
    const PeerResult& result = run.result.peers[peer];
    const double slack = run.plan.peers[peer].upload.bytes_per_second / 2 + 4 * choker::block_size;
    over_limit |=
        static_cast<double>(total(result.sent)) > 1.1 * upload_capacity(run, peer) + slack;
    absent |= run.plan.is_honest_downloader(peer) && !result.arrived;
    // aria2 does not report the duplicates that it receives.
    all_count &= run.plan.client_of(peer) != Client::aria2;
  }
  const auto finish = last_honest_finish(run);
  warn_if(run.result.cpu_wait > cpu_warning_share,
          "The host's CPU, not the scenario, limited the swarm: use fewer jobs, fewer peers or "
          "lower rates.");
  warn_if(run.result.ending == Ending::time_limit, "The time limit ended the run.");
  warn_if(run.result.ending == Ending::stalled, "The swarm stalled before it was done.");
  warn_if(absent, "Some honest peers had not arrived by the end, and have no download time.");
  warn_if(over_limit, "A peer uploaded over 10% faster than its limit.");
  warn_if(finish && *finish < 0.99 * capacity_bound(run), "The swarm beat its capacity bound.");
  warn_if(all_count && std::abs(byte_balance(run).value_or(1) - 1) > 0.05,
          "Bytes sent and bytes received differ by over 5%.");
  return warnings;
}

}  // namespace plexus::lab
