#include "lab/sim/swarm.hpp"

#include <fmt/format.h>

namespace plexus::lab::sim {
namespace {

constexpr int events_between_reports = 1 << 17;
constexpr int rounds_until_stalled = 100;

bool ever_uploads(const Group& group) {
  return group.honest() || group.conduct.stake > 0 || group.behaviour == Behaviour::strategic ||
         group.behaviour == Behaviour::conservative || group.behaviour == Behaviour::tyrant;
}

}  // namespace

std::optional<RunResult> Swarm::run(const RunControl& control) {
  if (population_.awaited() > 0) world_.agenda.schedule_in({}, EventKind::audit);
  for (int handled = 0;; handled = (handled + 1) % events_between_reports) {
    if (handled == 0) {
      if (control.cancelled()) return std::nullopt;
      const Duration time = world_.now().time_since_epoch();
      const double time_used =
          choker::to_seconds(time) / choker::to_seconds(world_.plan.scenario.time_limit);
      control.progressed(time, std::max(world_.recorder.share_done(), time_used));
    }
    const Time next = world_.agenda.next_time();
    if (const auto ending = ending_before(next)) return conclude(*ending);
    world_.recorder.sample_progress(next);
    const Event event = world_.agenda.take_event();
    handle(event.kind, world_.nodes[event.node]);
    dispatcher_.flush();
  }
}

RunResult Swarm::conclude(Ending ending) {
  const Scenario& scenario = world_.plan.scenario;
  const bool at_limit = ending == Ending::time_limit || scenario.stop == StopRule::time_limit;
  const Time end = at_limit ? Time(scenario.time_limit) : world_.now();
  world_.recorder.sample_progress(end);
  for (Node& node : world_.nodes) {
    if (node.choker) world_.recorder.count_walks(node);
    for (Link& link : node.links) world_.recorder.settle(node, link);
  }
  return world_.recorder.finish(ending, end);
}

std::optional<Ending> Swarm::ending_before(Time next) const {
  const Scenario& scenario = world_.plan.scenario;
  const bool runs_to_limit = scenario.stop == StopRule::time_limit;
  if (next == world_.now()) return std::nullopt;
  if (!runs_to_limit && population_.awaited() == 0) return Ending::done;
  if (piece_lost_) return Ending::stalled;
  if (!runs_to_limit && population_.arrivals_due() == 0) {
    // Long enough for the tracker to have named new neighbours to everyone.
    const Duration patience = rounds_until_stalled * world_.round + 2 * scenario.announce_interval;
    const Time last_change = std::max(transfers_.last_transfer(), population_.last_arrival());
    if (next - last_change > patience) return Ending::stalled;
  }
  if (next > Time(scenario.time_limit)) return runs_to_limit ? Ending::done : Ending::time_limit;
  return std::nullopt;
}

void Swarm::handle(EventKind kind, Node& node) {
  if (kind == EventKind::arrive) return population_.arrive(node);
  if (kind == EventKind::message) return dispatcher_.deliver_letter();
  if (kind == EventKind::news) return haves_.deliver();
  if (kind == EventKind::dial) return connections_.put_call_through();
  if (kind == EventKind::audit) return look_for_lost_piece();
  if (!node.choker) return;
  // An event that was brought forward leaves its old entry in the queue.
  switch (kind) {
    case EventKind::upload:
      if (node.upload_at == world_.now()) transfers_.upload(node);
      break;
    case EventKind::wake:
      if (node.wake_at == world_.now()) dispatcher_.wake(node);
      break;
    case EventKind::announce:
      if (node.announce_at == world_.now()) population_.announce(node);
      break;
    case EventKind::finish:
      population_.finish(node);
      break;
    case EventKind::unthrottle:
      node.upload = TokenBucket(world_.uplink_of(node), world_.upload_step, world_.now());
      share_uplink(world_, node);
      break;
    case EventKind::restart:
      population_.restart(node);
      break;
    case EventKind::reconnect:
      population_.rejoin(node);
      world_.agenda.schedule_in(world_.plan.group_of(node.peer).conduct.reconnect_every, kind,
                                node.number);
      break;
    default:
      population_.leave(node);
  }
}

// Peers that leave may take a piece's last copy with them, and then nobody else can finish.
void Swarm::look_for_lost_piece() {
  world_.agenda.schedule_in(world_.round, EventKind::audit);
  if (population_.arrivals_due() > 0 || population_.has_seeds() || population_.awaited() == 0)
    return;
  PieceSet lost(world_.shape.pieces);
  for (PieceIndex piece = 0; piece < world_.shape.pieces; ++piece) lost.add(piece);
  for (const Node& node : world_.nodes) {
    if (!node.choker || node.progress != Progress::truthful ||
        !ever_uploads(world_.plan.group_of(node.peer))) {
      continue;
    }
    if (!lost.assign_without(lost, node.download.held())) return;
  }
  piece_lost_ = true;
  world_.recorder.warn(fmt::format(
      "The run was ended after {:.0f} s: the last peer that could give piece {} had left.",
      choker::to_seconds(world_.now().time_since_epoch()),
      lost.any_not_in(PieceSet(world_.shape.pieces), 0)));
}

}  // namespace plexus::lab::sim
