#include "lab/sim/population.hpp"

#include <stdexcept>

#include "lab/ring/identities.hpp"
#include "lab/sim/rivals.hpp"
#include "lab/sim/serving.hpp"
#include "lab/sim/stock_model.hpp"

namespace plexus::lab::sim {
namespace {

constexpr std::uint16_t first_port = 6881;

}  // namespace

Population::Population(World& world, Connections& connections, choker::Random& random,
                       std::span<const choker::Registration> chokers)
    : world_(world), connections_(connections), random_(random), chokers_(chokers) {
  const Plan& plan = world.plan;
  world.nodes.resize(plan.peers.size());
  for (int peer = 0; peer < std::ssize(plan.peers); ++peer) {
    awaited_ += plan.awaits(peer) ? 1 : 0;
    honest_awaited_ += plan.is_honest_downloader(peer) ? 1 : 0;
    const std::vector<int> torrents = plan.torrents_of(peer);
    for (const int torrent : torrents) {
      const int number = torrent == torrents[0] ? peer : static_cast<int>(world.nodes.size());
      (number == peer ? world.nodes[peer] : world.nodes.emplace_back()) = {number, peer, torrent};
      if (torrents.size() > 1) world.nodes_of_seed[peer].push_back(number);
      if (!plan.peers[peer].after) plan_arrival(number);
    }
  }
  trackers_.assign(plan.scenario.torrents, Tracker(world.nodes.size()));
  seeds_.resize(plan.scenario.torrents);
}

void Population::plan_arrival(int number) {
  const Duration span = world_.plan.peers[world_.nodes[number].peer].arrival;
  arrivals_due_ += span != forever ? 1 : 0;
  world_.agenda.schedule_in(span, EventKind::arrive, number);
}

void Population::arrive(Node& node) {
  const PeerPlan& peer = world_.plan.peers[node.peer];
  const Group& group = world_.plan.group_of(node.peer);
  --arrivals_due_;
  last_arrival_ = world_.now();
  world_.recorder.of(node).arrived = world_.now().time_since_epoch();
  node.progress = group.conduct.progress;
  node.false_data = group.conduct.false_data;
  const bool throttled = world_.now() < Time(group.throttled_until);
  node.upload = TokenBucket(world_.uplink_of(node), world_.upload_step, world_.now());
  node.had_room_at = world_.now();
  share_uplink(world_, node);
  node.download_limit = TokenBucket(peer.download, 2 * world_.upload_step, world_.now());
  node.host = node.number != node.peer
                  ? world_.nodes[node.peer].host
                  : choker::make_host(group.settings, group.knows_upload ? peer.upload : Rate{});
  node.download = Download(world_.shape);
  for (const PieceIndex piece : world_.plan.starting_pieces(node.peer)) {
    node.download.keep(piece);
    if (node.number == node.peer) world_.recorder.of(node).held += node.download.size_of(piece);
  }
  trackers_[node.torrent].add(node.number);
  take_address(node);
  start_choker(node);

  if (group.seeds()) {
    ++seeds_[node.torrent];
    world_.agenda.schedule_in(group.stay, EventKind::leave, node.number);
  }
  world_.agenda.schedule_in(group.conduct.reconnect_every, EventKind::reconnect, node.number);
  if (group.restart_at != forever && Time(group.restart_at) > world_.now()) {
    world_.agenda.schedule(Time(group.restart_at), EventKind::restart, node.number);
  }
  if (throttled)
    world_.agenda.schedule(Time(group.throttled_until), EventKind::unthrottle, node.number);
}

void Population::announce(Node& node) {
  const Group& group = world_.plan.group_of(node.peer);
  node.announce_at = world_.now() + world_.plan.scenario.announce_interval;
  world_.agenda.schedule(node.announce_at, EventKind::announce, node.number);
  Tracker& tracker = trackers_[node.torrent];
  const int seeds = seeds_[node.torrent];
  node.choker->swarm_reported(world_.now(), seeds, tracker.size() - seeds);
  world_.agenda.touch(node);
  // Topping up alone could leave a peer for ever among neighbours that give it next to nothing.
  const Bytes enough = node.upload.rate().over(world_.plan.scenario.announce_interval) / 4;
  const bool starved = std::exchange(node.fed, 0) <= enough && !node.download.complete();
  const bool tops_up = std::exchange(node.has_view, true) && !starved;
  tracker.offer(node.number, group.view - (tops_up ? node.connections : 0), random_,
                [&](int other) { return connections_.connect(node, world_.nodes[other]); });
}

void Population::restart(Node& node) {
  stop_choker(node);
  start_choker(node);
}

void Population::rejoin(Node& node) {
  connections_.disconnect_all(node);
  if (world_.plan.group_of(node.peer).conduct.changes_address) take_address(node);
  node.announce_at = world_.now();
  world_.agenda.schedule(world_.now(), EventKind::announce, node.number);
}

void Population::finish(Node& node) {
  const Group& group = world_.plan.group_of(node.peer);
  if (auto& finished = world_.recorder.of(node).finished; !finished) {
    finished = world_.now().time_since_epoch();
    awaited_ -= world_.plan.awaits(node.peer) ? 1 : 0;
    if (world_.plan.is_honest_downloader(node.peer) && --honest_awaited_ == 0)
      world_.recorder.honest_done();
    const int next = node.number + 1;
    if (next < std::ssize(world_.plan.peers) && world_.plan.peers[next].after == node.number) {
      plan_arrival(next);
    }
  }
  if (group.conduct.endless) {
    stop_choker(node);
    node.download = Download(world_.shape);
    world_.recorder.of(node).held = 0;
    rejoin(node);
    start_choker(node);
    return;
  }
  ++seeds_[node.torrent];
  node.by_deficit = false;
  for (std::uint32_t slot = 0; slot < node.neighbours.size(); ++slot) {
    const int other = node.neighbours[slot].node;
    node.links[slot].turn = node.turn;
    if (other != nobody && world_.nodes[other].download.complete())
      connections_.disconnect(node, slot);
  }
  node.choker->seeding_changed(world_.now(), true);
  world_.agenda.touch(node);
  world_.agenda.schedule_in(group.stay, EventKind::leave, node.number);
}

void Population::leave(Node& node) {
  --seeds_[node.torrent];
  world_.recorder.of(node).left = world_.now().time_since_epoch();
  stop_choker(node);
  trackers_[node.torrent].remove(node.number);
  connections_.stop_listening(node);
  node = {.number = node.number, .peer = node.peer, .torrent = node.torrent, .life = node.life};
}

void Population::start_choker(Node& node) {
  const PeerPlan& peer = world_.plan.peers[node.peer];
  const Group& group = world_.plan.group_of(node.peer);
  choker::Setup setup{group.settings, world_.plan.shape(node.torrent), node.host,
                      peer.seed + node.life, world_.now()};
  if (world_.plan.client_of(node.peer) != Client::plexus) {
    setup.settings = {};  // its timers are its own
    node.choker = std::make_unique<StockModel>(std::move(setup));
  } else if (group.honest()) {
    const std::string& name = world_.plan.choker_of(node.peer);
    const auto entry = std::ranges::find(chokers_, name, &choker::Registration::name);
    if (entry == chokers_.end()) throw std::invalid_argument("there is no choker named " + name);
    node.choker = entry->make(std::move(setup));
  } else {
    node.choker = adversary_factory(group, peer.upload, friends_of(node.number))(std::move(setup));
  }
  for (PieceIndex piece = 0; piece < world_.shape.pieces; ++piece) {
    if (node.download.held().has(piece)) node.choker->piece_passed(world_.now(), piece);
  }
  node.choker->seeding_changed(world_.now(), node.download.complete());
  node.by_deficit =
      !node.download.complete() && dynamic_cast<FairTorrent*>(node.choker.get()) != nullptr;
  const bool truthful = node.progress == Progress::truthful;
  node.announced = truthful ? node.download.held() : PieceSet(world_.shape.pieces);
  node.pieces_announced = truthful ? node.download.pieces_held() : 0;
  world_.agenda.touch(node);
  node.announce_at = world_.now();
  world_.agenda.schedule(world_.now(), EventKind::announce, node.number);
}

void Population::stop_choker(Node& node) {
  connections_.disconnect_all(node);
  world_.recorder.count_walks(node);
  node.choker.reset();
  node.neighbours.clear();
  node.links.clear();
  node.wake_at = node.upload_at = choker::never;
  ++node.life;
}

void Population::take_address(Node& node) {
  const Group& group = world_.plan.group_of(node.peer);
  connections_.stop_listening(node);
  // The port tells apart those behind one address.
  const auto port = static_cast<std::uint16_t>(first_port + node.number % 50000);
  node.key = simulated_key(world_.plan, node.peer, node.address_turn);
  node.endpoint = {world_.plan.address_of(node.peer, node.address_turn++), port};
  connections_.listen(node);
  if (!group.honest())
    adversary_groups_[node.endpoint.address] = world_.plan.peers[node.peer].group;
}

Friends Population::friends_of(int asker) {
  const int first = asker - world_.plan.peers[asker].member;
  const int count = world_.plan.group_of(asker).count;
  return {.pick =
              [this, asker, first, count](choker::Random& random) {
                const auto start = static_cast<int>(random.below(count));
                for (int step = 0; step < count; ++step) {
                  const Node& other = world_.nodes[first + (start + step) % count];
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
                       found->second == world_.plan.peers[asker].group;
              }};
}

}  // namespace plexus::lab::sim
