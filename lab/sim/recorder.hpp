#pragma once

#include <map>
#include <string>
#include <tuple>
#include <utility>

#include "lab/idle_meter.hpp"
#include "lab/plan.hpp"
#include "lab/run_result.hpp"
#include "lab/sim/node.hpp"

namespace plexus::lab::sim {

// Gathers a run's result.
class Recorder {
 public:
  explicit Recorder(const Plan& plan) : plan_(plan) {}

  PeerResult& of(const Node& node) { return result_.peers[node.peer]; }
  // Books what was sent over the link since the last call, under the link's present reason.
  void settle(const Node& giver, Link& link);
  void message_sent(const Node& sender, const choker::Message& message);
  // Before its choker is destroyed.
  void count_walks(const Node& node);
  void sample_estimates(const Node& node, Time now);
  // Takes the samples of progress that are due by then.
  void sample_progress(Time until);
  void honest_done();
  void warn(std::string sentence) { result_.warnings.push_back(std::move(sentence)); }
  [[nodiscard]] double share_done() const { return lab::share_done(plan_, result_).value_or(0); }
  RunResult finish(Ending ending, Time now);

 private:
  const Plan& plan_;
  RunResult result_ = blank_result(plan_);
  IdleMeter idle_{plan_};
  Duration sample_interval_ = plan_.scenario.settings.round / 4;
  Duration next_sample_{};
  // By all that a message's size depends on: its kind, and whether it names a peer, by IPv4.
  std::map<std::tuple<choker::MessageKind, bool, bool>, Bytes> message_sizes_;
  bool honest_done_ = false;
};

}  // namespace plexus::lab::sim
