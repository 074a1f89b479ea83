#include "client/engine/membership.hpp"

#include <set>

#include <fmt/format.h>
#include <libtorrent/peer_info.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/engine/ring/ring_file.hpp"
#include "client/engine/ring/ring_socket.hpp"
#include "client/engine/ring/ring_store.hpp"
#include "client/net/network.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr auto ring_save_interval = std::chrono::seconds(5);

bool is_active(const Transfer& transfer) {
  return transfer.phase() != Phase::stopping && transfer.phase() != Phase::stopped;
}

// A hybrid torrent is known by either hash. None for a private torrent (BEP 27).
std::vector<std::string> public_hashes(const lt::torrent_handle& torrent) {
  const auto metadata = torrent.torrent_file();
  const bool known = metadata && metadata->is_valid();
  std::vector<std::string> hashes;
  if (known && metadata->priv()) return hashes;
  (known ? metadata->info_hashes() : torrent.info_hashes())
      .for_each([&](const lt::sha1_hash& hash, lt::protocol_version /*version*/) {
        hashes.push_back(hash.to_string());
      });
  return hashes;
}

}  // namespace

std::unique_ptr<Membership> join_ring(const EngineSettings& options, const Network& network,
                                      const EventSink& events) {
  if (!options.ring.empty()) return std::make_unique<Membership>(options, network, events);
  if (options.ring_only) throw Failure(ExitCode::usage, "--ring-only needs --ring FILE");
  return nullptr;
}

Membership::Membership(const EngineSettings& options, const Network& network, EventSink events)
    : events_(std::move(events)) {
  const ring::Charter charter = read_ring_file(options.ring);
  std::optional<ring::Invitation> invitation;
  if (!options.ring_invitation.empty()) invitation = read_invitation(options.ring_invitation);

  const auto crypto = ring::make_crypto();
  const ring::SecretKey secret =
      take_free_key(ring_folder(options.state, ring::Notary(charter, {}, crypto).ring_id()));
  saved_ = load_ring_memory(memory_file_);
  const auto memory = ring::unpack<ring::NodeMemory>(saved_).value_or(ring::NodeMemory{});
  listen(options, network, charter, memory);

  identity_ = std::make_shared<protocol_ext::RingIdentity>(charter, secret, options.ring_only);
  node_ = std::make_shared<ring::Node>(
      ring::Setup{charter, secret, crypto, ring::secure_random, ring::wall_clock()}, memory,
      invitation);
  identity_->set_certificate(node_->status().place);
  service_->start(node_);
}

Membership::~Membership() {
  try {
    service_->with_actor([&] { node_->leave(); });
    save();
  } catch (const std::exception&) {
    // The others notice our silence, and the last saved memory serves.
  }
}

// A key has one place, so each process that shares the folder needs a key of its own.
ring::SecretKey Membership::take_free_key(const std::filesystem::path& folder) {
  for (int number = 1;; ++number) {
    const std::string stem = (folder / fmt::format("member-{}", number)).string();
    auto lock = try_to_lock(stem + ".lock");
    if (!lock) continue;
    key_lock_ = std::move(*lock);
    memory_file_ = stem + ".memory";
    if (!std::filesystem::exists(stem + ".key")) {
      write_new_key(stem + ".key", ring::SecretKey::generate(ring::secure_random));
    }
    return read_key(stem + ".key");
  }
}

// On the last run's port if that is free, since another port means another join.
void Membership::listen(const EngineSettings& options, const Network& network,
                        const ring::Charter& charter, const ring::NodeMemory& memory) {
  ring::Endpoint local = any_endpoint_for(charter);
  if (const auto own = network.route().from; own && !options.route.proxy) {
    if (own->is_v4() != ring::is_v4(local.address)) {
      throw Failure(ExitCode::usage, fmt::format("the ring is on IPv{}, and --listen is not",
                                                 ring::is_v4(local.address) ? 4 : 6));
    }
    local.address = own->bytes;
  }
  local.port = options.ring_port;
  if (local.port == 0 && memory.certificate) {
    try {
      service_ = open_ring_socket({local.address, memory.certificate->endpoint.port}, &network);
      return;
    } catch (const Failure&) {
      // Any other will do.
    }
  }
  service_ = open_ring_socket(local, &network);
}

std::string Membership::why_no_peers() const {
  if (status_.place && identity_->members_only()) return "no member of the ring has been reached";
  if (status_.place) return "still searching the ring";
  return status_.problem.empty() ? "still joining the ring"
                                 : "cannot join the ring: " + status_.problem;
}

void Membership::step(const std::list<Transfer>& transfers, std::uint16_t peer_port) {
  follow(transfers, peer_port);
  const ring::NodeStatus before = status_;
  std::vector<ring::FoundPeer> found;
  service_->with_actor([&] {
    status_ = node_->status();
    found = node_->take_found();
  });
  identity_->set_certificate(status_.place);
  for (const ring::FoundPeer& peer : found) dial(peer);
  if (status_.place != before.place || Clock::now() - saved_at_ >= ring_save_interval) save();
  report(before);
}

void Membership::follow(const std::list<Transfer>& transfers, std::uint16_t peer_port) {
  std::set<lt::torrent_handle> active;
  for (const Transfer& transfer : transfers) {
    const lt::torrent_handle& torrent = transfer.handle();
    if (!is_active(transfer) || !torrent.is_valid()) continue;
    active.insert(torrent);
    const Phase phase = transfer.phase();
    const auto known = followed_.find(torrent);
    if (known != followed_.end() && known->second.phase == phase) continue;

    // Not while it is being checked, when it takes no peers.
    Followed now{phase};
    const auto hashes =
        phase == Phase::checking ? std::vector<std::string>() : public_hashes(torrent);
    service_->with_actor([&] {
      for (const std::string& hash : hashes) now.topics.push_back(node_->notary().topic(hash));
    });
    if (known != followed_.end() && known->second.topics != now.topics) unfollow(known->second);
    // A link may turn out to be private, so until then we only look.
    const std::uint16_t port = phase == Phase::metadata ? 0 : peer_port;
    service_->with_actor([&] {
      for (const ring::Topic& topic : now.topics) {
        // A seed that nobody can call must find those who need it.
        node_->follow(topic, port, phase != Phase::seeding || peer_port == 0);
        torrents_[topic] = torrent;
      }
    });
    followed_[torrent] = std::move(now);
  }
  std::erase_if(followed_, [&](const auto& entry) {
    if (active.contains(entry.first)) return false;
    unfollow(entry.second);
    return true;
  });
}

void Membership::unfollow(const Followed& followed) {
  service_->with_actor([&] {
    for (const ring::Topic& topic : followed.topics) {
      node_->unfollow(topic);
      torrents_.erase(topic);
    }
  });
}

void Membership::dial(const ring::FoundPeer& found) const {
  const auto torrent = torrents_.find(found.topic);
  if (torrent == torrents_.end() || !torrent->second.is_valid() || !status_.place) return;
  // A member next to an authority may be certified at an address that means another host here.
  const choker::Endpoint peer = from_ring(found.peer);
  if (peer.address.scope() < from_ring(status_.place->endpoint).address.scope()) return;
  torrent->second.connect_peer(protocol_ext::to_asio(peer), lt::peer_info::dht, {});
}

void Membership::report(const ring::NodeStatus& before) const {
  if (status_.problem != before.problem && !status_.problem.empty()) {
    events_({"ring_problem", Event::Level::warning,
             (status_.place ? "cannot renew our place on the ring: " : "cannot join the ring: ") +
                 status_.problem});
  }
  if (!status_.place || status_.place == before.place) return;
  const std::string address = describe(status_.place->endpoint);
  const std::string key = short_name(status_.place->key);
  events_(
      {before.place ? "ring_moved" : "ring_joined",
       before.place ? Event::Level::detail : Event::Level::notice,
       fmt::format("{} the ring as {} at {}", before.place ? "moved on" : "joined", key, address),
       {{"key", key}, {"id", fmt::format("{:016x}", status_.place->id)}, {"address", address}}});
}

void Membership::save() {
  saved_at_ = Clock::now();
  std::string packed;
  service_->with_actor([&] { packed = ring::pack(node_->memory()); });
  if (packed == saved_) return;
  try {
    save_ring_memory(memory_file_, packed);
    saved_ = std::move(packed);
  } catch (const Failure& failure) {
    if (!std::exchange(warned_of_disk_, true)) {
      events_({"warning", Event::Level::warning, failure.what()});
    }
  }
}

}  // namespace plexus::client
