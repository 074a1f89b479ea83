#include "lab/sim/recorder.hpp"

#include "protocol_ext/codec.hpp"

namespace plexus::lab::sim {
namespace {

constexpr std::size_t most_progress_samples = 400;

}  // namespace

void Recorder::settle(const Node& giver, Link& link) {
  const Bytes bytes = link.sent - std::exchange(link.sent_recorded, link.sent);
  if (bytes == 0) return;
  const int taker = giver.neighbours[link.id.slot].node;
  const auto reason =
      static_cast<std::size_t>(link.unchoked ? link.reason : choker::Reason::starter);
  PeerResult& from = of(giver);
  from.sent[reason] += bytes;
  from.sent_to_group[plan_.peers[taker].group] += bytes;
  PeerResult& to = result_.peers[taker];
  to.received += bytes;
  const bool by_seed = giver.download.complete();
  to.received_from_seeds += by_seed ? bytes : 0;
  (by_seed ? to.served_by_seeds : to.served_by_downloaders)[reason] += bytes;
}

void Recorder::message_sent(const Node& sender, const choker::Message& message) {
  constexpr Bytes frame_size = 6;
  Bytes& size = message_sizes_[{message.kind, message.candidate.has_value(),
                                message.candidate && message.candidate->address.is_v4()}];
  if (size == 0) size = frame_size + std::ssize(protocol_ext::encode(message));
  of(sender).extension_bytes += size;
}

void Recorder::count_walks(const Node& node) {
  const choker::WalkCounts more = node.choker->walk_counts();
  choker::WalkCounts& walks = of(node).walks;
  for (const auto& [name, count] : walk_counters) walks.*count += more.*count;
}

void Recorder::sample_estimates(const Node& node, Time now) {
  if (!plan_.peers[node.peer].watched) return;
  auto estimates = node.choker->estimates();
  if (estimates.empty()) return;
  result_.estimates.push_back({now.time_since_epoch(), node.peer, std::move(estimates)});
}

void Recorder::sample_progress(Time until) {
  for (; Time(next_sample_) < until; next_sample_ += sample_interval_) {
    idle_.sample(result_.peers, next_sample_);
    result_.progress.push_back(progress_sample(plan_, result_, next_sample_));
    if (result_.progress.size() <= most_progress_samples) continue;
    sample_interval_ *= 2;
    std::erase_if(result_.progress, [&](const ProgressSample& sample) {
      return sample.time % sample_interval_ != Duration::zero();
    });
  }
}

void Recorder::honest_done() {
  if (std::exchange(honest_done_, true)) return;
  for (PeerResult& peer : result_.peers) peer.held_when_honest_done = peer.held;
}

RunResult Recorder::finish(Ending ending, Time now) {
  honest_done();
  result_.progress.push_back(progress_sample(plan_, result_, now.time_since_epoch()));
  result_.ending = ending;
  result_.length = now.time_since_epoch();
  return std::move(result_);
}

}  // namespace plexus::lab::sim
