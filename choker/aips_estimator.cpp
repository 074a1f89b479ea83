#include "choker/aips_estimator.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "choker/slot_rule.hpp"

namespace plexus::choker {
namespace {

constexpr std::size_t fewest_speeds = 4;
constexpr double least_class_ratio = 2;
// Download speeds differ less than upload speeds, since the classes also serve each other.
constexpr double least_progress_ratio = 1.25;
constexpr double most_progress_of_fast = 3;
constexpr int arrivals_window_rounds = 360;
constexpr std::size_t most_departed = 500;
// One that connects after us, with less than this of the file, has just arrived.
constexpr double newcomer_progress = 0.1;
constexpr int settling_rounds = 12;
constexpr int splits_failed_to_give_up = 3;
constexpr int flow_memory_rounds = 12;
constexpr double new_estimate_weight = 0.4;
constexpr std::size_t fewest_stock_slots = 3;
// Without a margin, equal peers would drive each other ever wider.
constexpr double outbidding_margin = 1.2;
constexpr double widest = 2;
// A peer so much faster than its neighbours does better with a few of its own kind.
constexpr double hopeless_lead = 4;

double median_of(std::vector<double>& values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  if (values.size() % 2 == 1) return *middle;
  return (*middle + *std::max_element(values.begin(), middle)) / 2;
}

double mean_of(const std::vector<double>& values) {
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

double smoothed(double before, double measured) {
  return before + new_estimate_weight * (measured - before);
}

}  // namespace

std::optional<SpeedSplit> split_speeds(std::vector<double> speeds) {
  if (speeds.size() < fewest_speeds) return std::nullopt;
  std::sort(speeds.begin(), speeds.end());
  std::vector<double> sums(speeds.size());
  std::transform(speeds.begin(), speeds.end(), sums.begin(), [](double x) { return std::log(x); });
  std::partial_sum(sums.begin(), sums.end(), sums.begin());

  std::ptrdiff_t cut = 1;
  double best = 0;
  for (std::ptrdiff_t below = 1; below < std::ssize(speeds); ++below) {
    const auto low = static_cast<double>(below);
    const auto high = static_cast<double>(speeds.size()) - low;
    const double gap = (sums.back() - sums[below - 1]) / high - sums[below - 1] / low;
    if (const double between = low * high * gap * gap; between > best) {
      best = between;
      cut = below;
    }
  }
  std::vector<double> fast(speeds.begin() + cut, speeds.end());
  speeds.resize(cut);
  const SpeedSplit split{median_of(speeds), median_of(fast)};
  if (split.fast < least_class_ratio * split.slow) return std::nullopt;
  return split;
}

void AipsEstimator::Flow::add(Bytes amount, Time now, Time& previous, Duration round) {
  // The first block after a pause only starts the clock: we do not know when it set out.
  const Time since = std::exchange(previous, now);
  if (since == never || now - since > rounds_per_period * round) return;
  bytes += static_cast<double>(amount);
  seconds += to_seconds(now - since);
  if (seconds > flow_memory_rounds * to_seconds(round)) {
    bytes /= 2;
    seconds /= 2;
  }
}

double AipsEstimator::Flow::rate(Duration round) const {
  return seconds >= to_seconds(round) / 2 ? bytes / seconds : 0;
}

AipsEstimator::Record& AipsEstimator::record_of(const Peer& peer) {
  if (peer.id.slot >= present_.size()) present_.resize(peer.id.slot + 1);
  Record& record = present_[peer.id.slot];
  if (record.id == peer.id) return record;
  retire(record);
  // One that comes back is not a new arrival.
  const auto known = std::find_if(departed_.begin(), departed_.end(), [&](const Record& gone) {
    return gone.address == peer.endpoint.address;
  });
  if (known != departed_.end()) {
    record = *known;
    record.last_received = never;
    departed_.erase(known);
  }
  record.id = peer.id;
  record.address = peer.endpoint.address;
  return record;
}

void AipsEstimator::retire(Record& record) {
  if (record.watched_from != never) departed_.push_back(record);
  if (departed_.size() > most_departed) departed_.pop_front();
  record = {};
}

void AipsEstimator::on_received(const Peer& peer, Bytes bytes) {
  // A choked transfer is a starter piece, which is no slot's worth.
  if (peer.choking_us) return;
  Record& record = record_of(peer);
  record.upload.add(bytes, owner_.now(), record.last_received, owner_.settings().round);
}

void AipsEstimator::on_sent(const Peer& peer, Bytes bytes) {
  if (peer.unchoked) own_upload_.add(bytes, owner_.now(), last_sent_, owner_.settings().round);
}

void AipsEstimator::on_interest(const Peer& peer) {
  if (!peer.interesting) record_of(peer).last_received = never;
}

void AipsEstimator::watch(const Peer& peer) {
  Record& record = record_of(peer);
  const Time now = owner_.now();
  record.last_seen = now;
  if (peer.choking_us) record.last_received = never;
  record.speaks_plx = peer.speaks_plx;
  if (owner_.is_seed(peer)) return;
  if (record.watched_from == never || peer.pieces < record.pieces_at_first) {
    record.newcomer = owner_.rounds_passed() > rounds_per_period &&
                      peer.pieces < newcomer_progress * owner_.torrent().pieces;
    record.watched_from = now;
    record.pieces_at_first = peer.pieces;
  } else if (now - record.watched_from >= owner_.settings().period()) {
    record.pieces_gained = peer.pieces - record.pieces_at_first;
    // Half a piece is under way on average, and keeps an idle peer apart from an unknown one.
    record.progress = (record.pieces_gained + 0.5) / to_seconds(now - record.watched_from);
  }
}

std::vector<AipsEstimator::Record*> AipsEstimator::downloaders_seen() {
  std::vector<Record*> seen;
  for (Record& record : present_) {
    if (record.id && owner_.find(record.id) == nullptr) retire(record);
    if (record.watched_from != never) seen.push_back(&record);
  }
  const Duration window = arrivals_window_rounds * owner_.settings().round;
  while (!departed_.empty() && owner_.now() - departed_.front().last_seen > window) {
    departed_.pop_front();
  }
  for (Record& record : departed_) seen.push_back(&record);
  return seen;
}

double AipsEstimator::speed_of(const Record& record) const {
  const Rate slot{record.upload.rate(owner_.settings().round)};
  if (!record.speaks_plx) return (slot * stock_slots_).bytes_per_second;
  // Its trials and spare upload come as a trickle, which is no slot's worth.
  if (slot.over(owner_.settings().round) < 2 * block_size) return 0;
  return capacity_behind(slot).bytes_per_second;
}

void AipsEstimator::measure_stock_slots() {
  std::vector<double> slots;
  double stock = 0;
  double all = 0;
  std::vector<double> progress;
  for (const Record& record : present_) {
    if (record.watched_from == never) continue;
    ++all;
    if (record.progress > 0) progress.push_back(record.progress);
    if (record.speaks_plx) continue;
    ++stock;
    if (const double rate = record.upload.rate(owner_.settings().round); rate > 0)
      slots.push_back(rate);
  }
  usual_slot_ = {slots.size() >= fewest_stock_slots ? median_of(slots) : 0};
  stock_share_ = stock / std::max(all, 1.0);
  // Among uTP connections a TCP one takes several slots' worth. But on the whole, peers upload no
  // more than the swarm downloads.
  if (slots.size() < fewest_stock_slots || progress.empty()) return;
  const double download = mean_of(progress) * static_cast<double>(owner_.torrent().piece_size);
  const double slots_filled = download / mean_of(slots);
  // Far under one, the peers do not announce what they get.
  stock_slots_ =
      slots_filled < 0.5 ? most_stock_slots : std::clamp(slots_filled, 1.0, most_stock_slots);
}

// A stock peer gives a whole slot to whoever is among its best, so a little more than its other
// partners give buys as much as a lot more. A Plexus peer repays in proportion.
double AipsEstimator::width(Rate own_slot) const {
  if (usual_slot_ == Rate{}) return 1;
  const double lead =
      own_slot.bytes_per_second / (outbidding_margin * usual_slot_.bytes_per_second);
  return lead > hopeless_lead ? 1 : 1 + stock_share_ * (std::clamp(lead, 1.0, widest) - 1);
}

double AipsEstimator::idle_share(int slots) const {
  const auto partners = owner_.peers_where([&](const Peer& peer) {
    return peer.interested && peer.receive_rate > Rate{} && class_of(peer) == SpeedClass::fast;
  });
  return std::max(0.0, 1 - static_cast<double>(partners.size()) / slots);
}

void AipsEstimator::classify(const std::vector<Record*>& records, const SpeedSplit& split) const {
  std::vector<double> slow_progress;
  std::vector<double> fast_progress;
  for (Record* record : records) {
    const double rate = speed_of(*record);
    record->speed = rate > 0 ? split.classify(rate) : SpeedClass::unknown;
    if (rate > 0 && record->progress > 0) {
      (record->speed == SpeedClass::fast ? fast_progress : slow_progress)
          .push_back(record->progress);
    }
  }
  SpeedSplit by_progress;
  if (!slow_progress.empty() && !fast_progress.empty()) {
    by_progress = {median_of(slow_progress), median_of(fast_progress)};
  }
  if (by_progress.fast <= least_progress_ratio * by_progress.slow) return;
  for (Record* record : records) {
    // One far ahead of the fast class owes that to something other than its upload.
    if (record->speed != SpeedClass::unknown || record->progress == 0 ||
        record->progress > most_progress_of_fast * by_progress.fast) {
      continue;
    }
    const bool is_fast = record->progress > std::midpoint(by_progress.slow, by_progress.fast);
    record->speed = is_fast ? SpeedClass::fast : SpeedClass::slow;
  }
}

// Where peers come and go, most of those present are slow, since the fast leave sooner. But each
// arrival downloads one copy, so a class's share of the arrivals is its share of all progress.
// While nobody has come after us, those present are the arrivals.
double AipsEstimator::fast_share_of(const std::vector<Record*>& records, bool we_are_fast) {
  double newcomers = 0;
  double all = 1;
  double fast = we_are_fast ? 1 : 0;
  double progress = 0;
  double fast_progress = 0;
  for (const Record* record : records) {
    newcomers += record->newcomer ? 1 : 0;
    if (record->speed == SpeedClass::unknown) continue;
    ++all;
    progress += record->pieces_gained;
    if (record->speed == SpeedClass::slow) continue;
    ++fast;
    fast_progress += record->pieces_gained;
  }
  if (progress == 0) return fast / all;
  return (newcomers * fast_progress / progress + fast / all) / (newcomers + 1);
}

void AipsEstimator::on_round() {
  // Once settled, the estimates move slowly, and slots change hands only once a period.
  const std::int64_t rounds = owner_.rounds_passed();
  const bool due = rounds <= settling_rounds || rounds % rounds_per_period == 0;
  int downloaders = 1;
  owner_.for_each_peer([&](const Peer& peer) {
    watch(peer);
    downloaders += owner_.is_seed(peer) ? 0 : 1;
  });
  const double size = std::max(downloaders, reported_size_);
  size_ = size_ > 0 ? smoothed(size_, size) : size;
  if (!due) return;

  const double own = own_upload_.rate(owner_.settings().round);
  const std::vector<Record*> seen = downloaders_seen();
  measure_stock_slots();
  if (own <= 0) return;
  std::vector<double> speeds{own};
  for (const Record* record : seen) {
    if (const double rate = speed_of(*record); rate > 0) speeds.push_back(rate);
  }
  const auto split = split_speeds(std::move(speeds));
  if (!split) {
    // Not at once, so that a swarm near the threshold does not flap.
    if (++splits_failed_ >= splits_failed_to_give_up) swarm_.reset();
    return;
  }
  splits_failed_ = 0;

  classify(seen, *split);
  const bool we_are_fast = split->classify(own) == SpeedClass::fast;
  SwarmMix mix{split->fast / split->slow, fast_share_of(seen, we_are_fast), size_};
  if (swarm_) {
    mix.bandwidth_ratio = smoothed(swarm_->mix.bandwidth_ratio, mix.bandwidth_ratio);
    mix.fast_share = smoothed(swarm_->mix.fast_share, mix.fast_share);
  }
  swarm_ = {mix, we_are_fast};
}

SpeedClass AipsEstimator::class_of(const Peer& peer) const {
  const bool known =
      swarm_ && peer.id.slot < present_.size() && present_[peer.id.slot].id == peer.id;
  return known ? present_[peer.id.slot].speed : SpeedClass::unknown;
}

std::vector<const Peer*> AipsEstimator::slowest_of(std::vector<const Peer*> peers) const {
  const auto is_fast = [&](const Peer* peer) { return class_of(*peer) == SpeedClass::fast; };
  if (!std::all_of(peers.begin(), peers.end(), is_fast)) std::erase_if(peers, is_fast);
  return peers;
}

std::vector<const Peer*> AipsEstimator::fastest_of(std::vector<const Peer*> peers) const {
  const auto is_fast = [&](const Peer* peer) { return class_of(*peer) == SpeedClass::fast; };
  if (std::ranges::any_of(peers, is_fast)) std::erase_if(peers, std::not_fn(is_fast));
  return peers;
}

std::vector<Estimate> AipsEstimator::estimates() const {
  std::vector<Estimate> all{{"swarm_size", size_}};
  if (swarm_) {
    all.push_back({"bandwidth_ratio", swarm_->mix.bandwidth_ratio});
    all.push_back({"fast_share", swarm_->mix.fast_share});
    all.push_back({"own_class_fast", swarm_->we_are_fast ? 1.0 : 0.0});
  }
  return all;
}

}  // namespace plexus::choker
