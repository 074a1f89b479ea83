#include "protocol_ext/torrent_driver.hpp"

#include <random>
#include <type_traits>
#include <utility>

#include <boost/asio/post.hpp>
#include <libtorrent/peer_info.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "choker/drain_cap.hpp"
#include "choker/host.hpp"
#include "protocol_ext/compact.hpp"
#include "protocol_ext/endpoint.hpp"
#include "protocol_ext/peer_link.hpp"
#include "protocol_ext/ring_identity.hpp"

// torrent_handle's blocking calls run in place on the network thread, so they may be used here.

namespace plexus::protocol_ext {
namespace {

constexpr std::size_t most_drain_notices = 256;
constexpr int rounds_kept_without_peers = 30;

void add_new_walks(choker::WalkCounts& total, const choker::WalkCounts& now,
                   const choker::WalkCounts& before) {
  using Counts = choker::WalkCounts;
  for (const auto count :
       {&Counts::lxq_sent, &Counts::blxq_sent, &Counts::passed_on, &Counts::answered,
        &Counts::returned, &Counts::dropped, &Counts::dialled}) {
    total.*count += now.*count - before.*count;
  }
}

choker::TorrentShape shape_of(const lt::torrent_info& info) {
  const lt::sha1_hash hash =
      info.info_hashes().has_v1() ? info.info_hashes().v1 : info.info_hashes().get_best();
  return {from_big_endian({hash.data(), 8}), info.num_pieces(), info.piece_length(),
          info.total_size()};
}

bool wants_nothing(lt::torrent_status::state_t state) {
  return state == lt::torrent_status::finished || state == lt::torrent_status::seeding;
}

bool is_checked(lt::torrent_status::state_t state) {
  return state == lt::torrent_status::downloading || wants_nothing(state);
}

choker::PeerId peer_concerned(const choker::Action& action) {
  return std::visit(
      [](const auto& step) {
        if constexpr (requires { step.peer; }) {
          return step.peer;
        } else {
          return choker::PeerId{};
        }
      },
      action);
}

}  // namespace

TorrentDriver::TorrentDriver(std::shared_ptr<SessionContext> context, lt::torrent_handle torrent)
    : context_(std::move(context)), torrent_(std::move(torrent)) {}

// Wraps a step as a handler that does nothing once the torrent or the session has gone.
template <typename Step>
auto TorrentDriver::while_alive(Step step) {
  return [weak = weak_from_this(), step](const auto&... error) {
    const auto self = weak.lock();
    if ((static_cast<bool>(error) || ...) || !self) return;
    if (!self->context_->stopping && self->torrent_.is_valid()) (*self.*step)();
  };
}

choker::Time TorrentDriver::now() const {
  const auto steady = std::chrono::steady_clock::now().time_since_epoch();
  return choker::Time(std::chrono::duration_cast<choker::Duration>(steady) +
                      context_->clock_offset);
}

// A magnet link's private flag is unknown until its metadata arrives. No walk is sent or taken
// before then, since there is no choker yet.
bool TorrentDriver::offers_plx() const { return context_->speaks_plx && !private_; }

// A private swarm has no need to learn our key, unless we trade with members only.
std::shared_ptr<RingIdentity> TorrentDriver::ring() const {
  const auto& identity = context_->options.ring;
  return identity && (!private_ || identity->members_only()) ? identity : nullptr;
}

choker::Bytes TorrentDriver::piece_size(choker::PieceIndex piece) const {
  return choker_->torrent().size_of(piece);
}

std::shared_ptr<lt::peer_plugin> TorrentDriver::new_connection(
    const lt::peer_connection_handle& peer) {
  if (peer.type() != lt::connection_type::bittorrent) return nullptr;
  if (!choker_) read_private_flag();
  // A torrent that is added with no_verify_files is checked before it has any plugin.
  if (!ready_ && in_charge()) ready_ = is_checked(torrent_.status({}).state);
  auto link = std::make_shared<PeerLink>(shared_from_this(), peer);
  links_[link.get()] = {};
  return link;
}

void TorrentDriver::read_private_flag() {
  const auto info = torrent_.torrent_file();
  private_ = info && info->is_valid() && info->priv();
}

choker::PeerId TorrentDriver::join(PeerLink& link, const choker::Endpoint& endpoint,
                                   bool accepts_starter,
                                   const std::optional<choker::Address>& key) {
  const choker::PeerId id = choker_->peer_connected(now(), endpoint, accepts_starter, key);
  links_[&link] = id;
  peer_seen_at_ = now();
  if (id.slot >= links_by_slot_.size()) links_by_slot_.resize(id.slot + 1);
  links_by_slot_[id.slot] = &link;
  flush_soon();
  return id;
}

void TorrentDriver::remove(PeerLink& link) {
  const auto entry = links_.extract(&link);
  to_refresh_.erase(&link);
  if (entry.empty() || !entry.mapped()) return;
  links_by_slot_[entry.mapped().slot] = nullptr;
  tell(&choker::Choker::peer_disconnected, entry.mapped());
}

PeerLink* TorrentDriver::link_of(choker::PeerId id) const {
  return choker_->find(id) != nullptr ? links_by_slot_[id.slot] : nullptr;
}

void TorrentDriver::refresh_soon(PeerLink& link) {
  if (!in_charge() || !links_.contains(&link)) return;
  to_refresh_.insert(&link);
  flush_soon();
}

// Afterwards, because libtorrent sizes the peers' bitfields only once this callback has returned.
void TorrentDriver::on_files_checked() {
  if (in_charge()) boost::asio::post(context_->io, while_alive(&TorrentDriver::on_ready));
}

// Also after a second check, which may have found pieces missing.
void TorrentDriver::on_ready() {
  ready_ = true;
  if (choker_ || !links_.empty()) start_choker();
}

void TorrentDriver::start_choker() {
  const auto info = torrent_.torrent_file();
  if (!info || !info->is_valid()) return;
  read_private_flag();
  count_walks();
  walks_counted_ = {};
  peer_seen_at_ = now();
  std::random_device entropy;
  choker_ =
      context_->options.make_choker({context_->options.settings, shape_of(*info), context_->host,
                                     std::uint64_t{entropy()} << 32U | entropy(), now()});
  const lt::torrent_status status = torrent_.status(lt::torrent_handle::query_pieces);
  for (const lt::piece_index_t piece : status.pieces.range()) {
    if (status.pieces[piece]) choker_->piece_passed(now(), static_cast<int>(piece));
  }
  choker_->seeding_changed(now(), wants_nothing(status.state));

  links_by_slot_.clear();
  for (auto& [link, id] : links_) {
    id = {};
    link->forget_choker();
    to_refresh_.insert(link);
  }
  flush_soon();
}

void TorrentDriver::on_state(lt::torrent_status::state_t state) {
  tell(&choker::Choker::seeding_changed, wants_nothing(state));
}

void TorrentDriver::on_piece_pass(lt::piece_index_t piece) {
  tell(&choker::Choker::piece_passed, static_cast<int>(piece));
}

void TorrentDriver::on_piece_failed(lt::piece_index_t piece) {
  tell(&choker::Choker::piece_failed, static_cast<int>(piece));
}

void TorrentDriver::count_sent(const choker::Address& to, choker::Bytes bytes,
                               choker::Reason reason) {
  totals_.sent_by_reason[static_cast<std::size_t>(reason)] += bytes;
  context_->totals.sent_by_reason[static_cast<std::size_t>(reason)] += bytes;
  if (tap().payload_sent) tap().payload_sent(to, bytes, reason);
}

void TorrentDriver::count_walks() {
  if (!choker_) return;
  const choker::WalkCounts walks = choker_->walk_counts();
  add_new_walks(totals_.walks, walks, walks_counted_);
  add_new_walks(context_->totals.walks, walks, walks_counted_);
  walks_counted_ = walks;
}

void TorrentDriver::flush_soon() {
  if (context_->stopping || std::exchange(flush_posted_, true)) return;
  boost::asio::post(context_->io, while_alive(&TorrentDriver::flush));
}

void TorrentDriver::flush() {
  if (ready_ && !choker_ && !links_.empty()) start_choker();
  while (!to_refresh_.empty() || (choker_ && choker_->has_actions())) {
    while (!to_refresh_.empty()) to_refresh_.extract(to_refresh_.begin()).value()->refresh();
    if (!choker_) break;
    for (const choker::Action& action : choker_->take_actions()) carry_out(action);
  }
  flush_posted_ = false;

  if (!choker_ || choker_->next_wake() >= timer_due_) return;
  timer_due_ = choker_->next_wake();
  if (!timer_) timer_.emplace(context_->io);
  timer_->expires_after(timer_due_ - now());
  timer_->async_wait(while_alive(&TorrentDriver::wake));
}

void TorrentDriver::wake() {
  timer_due_ = choker::never;
  if (!choker_) return;
  count_walks();
  if (!links_.empty()) peer_seen_at_ = now();
  if (now() - peer_seen_at_ > rounds_kept_without_peers * context_->options.settings.round) {
    return choker_.reset();
  }
  if (!links_.empty() && now() - swarm_counted_at_ >= context_->options.settings.round) {
    swarm_counted_at_ = now();
    const lt::torrent_status status = torrent_.status({});
    if (status.num_complete >= 0 && status.num_incomplete >= 0) {
      choker_->swarm_reported(now(), status.num_complete, status.num_incomplete);
    }
  }
  choker_->wake(now());
  flush();
}

void TorrentDriver::carry_out(const choker::Action& action) {
  PeerLink* link = link_of(peer_concerned(action));
  if (tap().action) tap().action(link != nullptr ? link->endpoint() : choker::Endpoint{}, action);

  if (const auto* dial = std::get_if<choker::Dial>(&action)) {
    // libtorrent applies the block list and the connection limit.
    if (offers_plx()) torrent_.connect_peer(to_asio(dial->endpoint), lt::peer_info::pex, {});
  } else if (const auto* stopped = std::get_if<choker::DrainStopped>(&action)) {
    if (totals_.drained.size() == most_drain_notices)
      totals_.drained.erase(totals_.drained.begin());
    totals_.drained.push_back(*stopped);
    ++context_->totals.drain_stops;
  } else if (link == nullptr) {
    return;
  } else if (const auto* offer = std::get_if<choker::OfferStarter>(&action)) {
    link->offer_starter(offer->pieces);
  } else if (const auto* send = std::get_if<choker::Send>(&action)) {
    link->send(send->message);
  } else if (std::holds_alternative<choker::Disconnect>(action)) {
    link->disconnect();
  } else {
    link->apply_grant();  // from the choker's present state, which may be newer than the action
  }
}

void TorrentDriver::readmit(const choker::DrainStopped& stop) {
  const auto is_same = [&](const choker::DrainStopped& other) {
    return other.address == stop.address && other.whole_network == stop.whole_network;
  };
  if (std::erase_if(totals_.drained, is_same) == 0) return;
  const std::uint64_t key = shape_of(*torrent_.torrent_file()).key;
  choker::Ledger& ledger = context_->host->ledger;
  choker::DrainCap::forgive(ledger, {stop.address, stop.whole_network, key}, now());
  if (!choker_ || stop.whole_network) return;
  choker_->for_each_peer([&](const choker::Peer& peer) {
    if (peer.identity.is_key() && peer.endpoint.address.host() == stop.address) {
      choker::DrainCap::forgive(ledger, {peer.identity, false, key}, now());
    }
  });
}

TorrentReport TorrentDriver::report() const {
  TorrentReport report = totals_;
  for (const auto& [link, id] : links_) {
    if (link->established()) report.peers.push_back(link->report());
  }
  std::sort(report.peers.begin(), report.peers.end(),
            [](const PeerReport& a, const PeerReport& b) { return a.endpoint < b.endpoint; });
  if (choker_) {
    add_new_walks(report.walks, choker_->walk_counts(), walks_counted_);
    report.estimates = choker_->estimates();
  }
  return report;
}

}  // namespace plexus::protocol_ext
