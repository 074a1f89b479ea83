#include "lab/sim/swarm.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include <fmt/format.h>

#include "lab/ring/identities.hpp"
#include "lab/sim/huge_pages.hpp"
#include "lab/sim/rivals.hpp"

namespace plexus::lab::sim {
namespace {

constexpr int upload_steps_per_round = 4;
constexpr int events_between_reports = 1 << 17;
constexpr int rounds_until_stalled = 100;
constexpr std::uint16_t first_port = 6881;

bool ever_uploads(const Group& group) {
  return group.honest() || group.conduct.stake > 0 || group.behaviour == Behaviour::strategic ||
         group.behaviour == Behaviour::conservative || group.behaviour == Behaviour::tyrant;
}

}  // namespace

Swarm::Swarm(const Plan& plan, std::span<const choker::Registration> chokers)
    : plan_(plan),
      chokers_(chokers),
      shape_(plan.shape()),
      round_(plan.scenario.settings.round),
      upload_step_(std::max(round_ / upload_steps_per_round, Duration(1))),
      nodes_(plan.peers.size()),
      outlines_(plan.peers.size()),
      tracker_(plan.peers.size()),
      work_(shape_.pieces, plan.seed),
      no_pieces_(shape_.pieces),
      recorder_(plan, nodes_) {
  for (int number = 0; number < std::ssize(nodes_); ++number) {
    nodes_[number].number = number;
    awaited_ += plan.awaits(number) ? 1 : 0;
    honest_awaited_ += plan.is_honest_downloader(number) ? 1 : 0;
    if (!plan.peers[number].after) {
      schedule_in(plan.peers[number].arrival, EventKind::arrive, nodes_[number]);
    }
  }
  if (awaited_ > 0) schedule(now_, EventKind::audit, 0);
}

std::optional<RunResult> Swarm::run(const RunControl& control) {
  for (int handled = 0;; handled = (handled + 1) % events_between_reports) {
    if (handled == 0) {
      if (control.cancelled()) return std::nullopt;
      use_huge_pages();
      const Duration time = now_.time_since_epoch();
      control.progressed(
          time, std::max(recorder_.share_done(),
                         choker::to_seconds(time) / choker::to_seconds(plan_.scenario.time_limit)));
    }
    const Time next = events_.empty() ? choker::never : events_.top().at;
    if (const auto ending = ending_before(next)) {
      if (*ending == Ending::time_limit || plan_.scenario.stop == StopRule::time_limit) {
        now_ = Time(plan_.scenario.time_limit);
      }
      recorder_.sample_progress(now_);
      for (Node& node : nodes_) {
        if (node.choker) recorder_.count_walks(node);
        for (Link& link : node.links) recorder_.settle(node, link);
      }
      return recorder_.finish(*ending, now_);
    }
    const std::uint64_t what = events_.top().kind_and_node;
    events_.pop();
    if (!events_.empty()) prefetch(&nodes_[events_.top().kind_and_node & 0xffffffffU]);
    recorder_.sample_progress(next);
    now_ = next;
    handle(static_cast<EventKind>(what >> 32U), nodes_[what & 0xffffffffU]);
    flush();
  }
}

void Swarm::use_huge_pages() {
  std::vector<void*> addresses;
  for (Node& node : nodes_) {
    if (!node.links.empty())
      addresses.insert(addresses.end(), {&node, node.choker.get(), node.links.data()});
  }
  use_huge_pages_at(addresses);
}

std::optional<Ending> Swarm::ending_before(Time next) const {
  const Scenario& scenario = plan_.scenario;
  const bool runs_to_limit = scenario.stop == StopRule::time_limit;
  if (next == now_) return std::nullopt;
  if (!runs_to_limit && awaited_ == 0) return Ending::done;
  if (piece_lost_) return Ending::stalled;
  if (!runs_to_limit && arrivals_due_ == 0) {
    // Long enough for the tracker to have named new neighbours to everyone.
    const Duration patience = rounds_until_stalled * round_ + 2 * scenario.announce_interval;
    if (next - last_change_ > patience) return Ending::stalled;
  }
  if (next > Time(scenario.time_limit)) return runs_to_limit ? Ending::done : Ending::time_limit;
  return std::nullopt;
}

void Swarm::schedule(Time at, EventKind kind, int node) {
  events_.push({at, static_cast<std::uint64_t>(kind) << 32U | static_cast<std::uint32_t>(node)});
}

void Swarm::schedule_in(Duration span, EventKind kind, const Node& node) {
  if (span == forever) return;
  arrivals_due_ += kind == EventKind::arrive ? 1 : 0;
  schedule(now_ + span, kind, node.number);
}

void Swarm::handle(EventKind kind, Node& node) {
  if (kind == EventKind::arrive) return arrive(node);
  if (kind == EventKind::message) return deliver_letter();
  if (kind == EventKind::news) return deliver_news();
  if (kind == EventKind::dial) return put_call_through();
  if (kind == EventKind::audit) return look_for_lost_piece();
  if (!node.choker) return;
  // An event that was brought forward leaves its old entry in the queue.
  switch (kind) {
    case EventKind::upload:
      if (node.upload_at == now_) upload(node);
      break;
    case EventKind::wake:
      if (node.wake_at == now_) wake(node);
      break;
    case EventKind::announce:
      if (node.announce_at == now_) announce(node);
      break;
    case EventKind::finish:
      finish(node);
      break;
    case EventKind::unthrottle:
      node.upload = TokenBucket(plan_.peers[node.number].upload, upload_step_, now_);
      break;
    case EventKind::restart:
      stop_choker(node);
      start_choker(node);
      break;
    case EventKind::reconnect:
      rejoin(node);
      schedule_in(plan_.group_of(node.number).conduct.reconnect_every, kind, node);
      break;
    default:
      leave(node);
  }
}

// Peers that leave may take a piece's last copy with them, and then nobody else can finish.
void Swarm::look_for_lost_piece() {
  schedule(now_ + round_, EventKind::audit, 0);
  if (arrivals_due_ > 0 || seeds_ > 0 || awaited_ == 0) return;
  PieceSet& lost = work_.wanted;
  for (PieceIndex piece = 0; piece < shape_.pieces; ++piece) lost.add(piece);
  for (const Node& node : nodes_) {
    if (!node.choker || node.progress != Progress::truthful ||
        !ever_uploads(plan_.group_of(node.number))) {
      continue;
    }
    if (!lost.assign_without(lost, node.download.held())) return;
  }
  piece_lost_ = true;
  recorder_.warn(fmt::format(
      "The run was ended after {:.0f} s: the last peer that could give piece {} had left.",
      choker::to_seconds(now_.time_since_epoch()), lost.any_not_in(no_pieces_, 0)));
}

void Swarm::arrive(Node& node) {
  const PeerPlan& peer = plan_.peers[node.number];
  const Group& group = plan_.group_of(node.number);
  --arrivals_due_;
  last_change_ = now_;
  recorder_.of(node).arrived = now_.time_since_epoch();
  node.progress = group.conduct.progress;
  node.false_data = group.conduct.false_data;
  outlines_[node.number].fakes_progress = node.progress == Progress::faked;
  const bool throttled = now_ < Time(group.throttled_until);
  node.upload = TokenBucket(throttled ? group.throttled_upload : peer.upload, upload_step_, now_);
  node.download_limit = TokenBucket(peer.download, 2 * upload_step_, now_);
  node.host = choker::make_host(group.settings, group.knows_upload ? peer.upload : Rate{});
  node.download = Download(shape_);
  for (const PieceIndex piece : plan_.starting_pieces(node.number)) {
    node.download.keep(piece);
    node.held += node.download.size_of(piece);
  }
  tracker_.add(node.number);
  take_address(node);
  start_choker(node);

  if (group.seeds()) {
    ++seeds_;
    schedule_in(group.stay, EventKind::leave, node);
  }
  schedule_in(group.conduct.reconnect_every, EventKind::reconnect, node);
  if (group.restart_at != forever && Time(group.restart_at) > now_) {
    schedule(Time(group.restart_at), EventKind::restart, node.number);
  }
  if (throttled) schedule(Time(group.throttled_until), EventKind::unthrottle, node.number);
}

void Swarm::finish(Node& node) {
  const Group& group = plan_.group_of(node.number);
  if (auto& finished = recorder_.of(node).finished; !finished) {
    finished = now_.time_since_epoch();
    awaited_ -= plan_.awaits(node.number) ? 1 : 0;
    if (plan_.is_honest_downloader(node.number) && --honest_awaited_ == 0) recorder_.honest_done();
    const int next = node.number + 1;
    if (next < std::ssize(nodes_) && plan_.peers[next].after == node.number) {
      schedule_in(plan_.peers[next].arrival, EventKind::arrive, nodes_[next]);
    }
  }
  if (group.conduct.endless) {
    stop_choker(node);
    node.download = Download(shape_);
    node.held = 0;
    rejoin(node);
    start_choker(node);
    return;
  }
  ++seeds_;
  node.by_deficit = false;
  for (std::uint32_t slot = 0; slot < node.neighbours.size(); ++slot) {
    const int other = node.neighbours[slot].node;
    node.links[slot].turn = node.turn;
    if (other != nobody && nodes_[other].download.complete()) disconnect(node, slot);
  }
  node.choker->seeding_changed(now_, true);
  touch(node);
  schedule_in(group.stay, EventKind::leave, node);
}

void Swarm::leave(Node& node) {
  --seeds_;
  recorder_.of(node).left = now_.time_since_epoch();
  stop_choker(node);
  tracker_.remove(node.number);
  listeners_.erase(node.endpoint);
  node = {.number = node.number, .held = node.held, .life = node.life};
}

void Swarm::start_choker(Node& node) {
  const PeerPlan& peer = plan_.peers[node.number];
  const Group& group = plan_.group_of(node.number);
  choker::Setup setup{group.settings, shape_, node.host, peer.seed + node.life, now_};
  if (group.honest()) {
    const std::string& name = plan_.choker_of(node.number);
    const auto entry = std::find_if(chokers_.begin(), chokers_.end(),
                                    [&](const auto& known) { return known.name == name; });
    if (entry == chokers_.end()) throw std::invalid_argument("there is no choker named " + name);
    node.choker = entry->make(std::move(setup));
  } else {
    node.choker = adversary_factory(group, peer.upload, friends_of(node.number))(std::move(setup));
  }
  for (PieceIndex piece = 0; piece < shape_.pieces; ++piece) {
    if (node.download.held().has(piece)) node.choker->piece_passed(now_, piece);
  }
  node.choker->seeding_changed(now_, node.download.complete());
  node.by_deficit =
      !node.download.complete() && dynamic_cast<FairTorrent*>(node.choker.get()) != nullptr;
  node.announced = node.download.held();
  outlines_[node.number].held = node.announced.chunks();
  outlines_[node.number].pieces_shown =
      node.progress == Progress::truthful ? node.download.pieces_held() : 0;
  touch(node);
  node.announce_at = now_;
  schedule(now_, EventKind::announce, node.number);
}

void Swarm::stop_choker(Node& node) {
  disconnect_all(node);
  recorder_.count_walks(node);
  node.choker.reset();
  node.neighbours.clear();
  node.links.clear();
  node.wake_at = node.upload_at = choker::never;
  ++node.life;
}

void Swarm::take_address(Node& node) {
  const Group& group = plan_.group_of(node.number);
  listeners_.erase(node.endpoint);
  // The port tells apart those behind one address.
  const auto port = static_cast<std::uint16_t>(first_port + node.number % 50000);
  node.key = simulated_key(plan_, node.number, node.address_turn);
  node.endpoint = {plan_.address_of(node.number, node.address_turn++), port};
  listeners_[node.endpoint] = node.number;
  if (!group.honest()) adversary_groups_[node.endpoint.address] = plan_.peers[node.number].group;
}

void Swarm::rejoin(Node& node) {
  disconnect_all(node);
  if (plan_.group_of(node.number).conduct.changes_address) take_address(node);
  node.announce_at = now_;
  schedule(now_, EventKind::announce, node.number);
}

Friends Swarm::friends_of(int asker) {
  const int first = asker - plan_.peers[asker].member;
  const int count = plan_.group_of(asker).count;
  return {.pick =
              [this, asker, first, count](choker::Random& random) {
                const auto start = static_cast<int>(random.below(count));
                for (int step = 0; step < count; ++step) {
                  const Node& other = nodes_[first + (start + step) % count];
                  if (other.number != asker && other.choker && !other.download.complete()) {
                    return std::optional(other.endpoint);
                  }
                }
                return std::optional<choker::Endpoint>();
              },
          .includes =
              [this, asker](const choker::Address& address) {
                const auto found = adversary_groups_.find(address);
                return found != adversary_groups_.end() &&
                       found->second == plan_.peers[asker].group;
              }};
}

}  // namespace plexus::lab::sim
