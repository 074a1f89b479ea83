#include "choker/plxu_paper.hpp"

#include <algorithm>

namespace plexus::choker {
namespace {

constexpr std::size_t periods_remembered = 10;
constexpr int longest_stay_in_periods = 2;

}  // namespace

std::vector<const Peer*> PlxuPaper::members() const {
  return peers_where([](const Peer& peer) { return peer.unchoked; });
}

Rate PlxuPaper::own_bandwidth() const {
  Rate total;
  for_each_peer([&](const Peer& peer) { total = total + peer.send_rate; });
  return total / static_cast<double>(std::max<std::size_t>(members().size(), 1));
}

bool PlxuPaper::acts_as_classic() const {
  return seeding() || !last_received_at_ || now() - *last_received_at_ >= settings().period();
}

bool PlxuPaper::overstays(const Endpoint& endpoint) const {
  const auto periods = std::count(history_.begin(), history_.end(), endpoint);
  return static_cast<std::size_t>(periods) > periods_remembered / 2;
}

const Peer* PlxuPaper::exchanged() const { return exchange_ ? find(*exchange_) : nullptr; }

void PlxuPaper::on_received(const Peer& peer, Bytes /*bytes*/) {
  // A peer that only seeds serve has nobody to trade with yet: it is still a newcomer.
  if (!is_seed(peer)) last_received_at_ = now();
  if (peer.interested && !peer.unchoked && peer.receive_rate == Rate{}) refill_soon();
}

void PlxuPaper::on_identified(const Peer& peer) {
  if (peer.endpoint == exchange_) refill_soon();
}

void PlxuPaper::on_round() {
  // The extra round leaves time for the next walk to come back.
  if (now() - exchange_since_ > settings().period() + settings().round) exchange_.reset();
  if (acts_as_classic()) {
    Classic::on_round();
  } else {
    fill_slots(true);
  }
  note_uploaders();
  if (rounds_passed() % rounds_per_period == 0) start_period();
}

void PlxuPaper::on_wake() {
  if (acts_as_classic()) {
    Classic::on_wake();
  } else {
    fill_slots(false);
  }
}

void PlxuPaper::start_period() {
  if (history_.size() == periods_remembered) history_.pop_front();
  history_.push_back(exchange_);
  if (exchange_ && overstays(*exchange_)) recent_uploaders().drop(*exchange_);

  exchanged_this_period_ = false;
  if (!std::exchange(walk_ended_here_, false) && !seeding()) start_walk();
}

// Tit-for-tat slots go only to those who upload to us; that is what starves free-riders.
void PlxuPaper::fill_slots(bool rerank) {
  const Peer* guest = exchanged();
  auto peers = ranked();
  if (!rerank) {
    std::stable_partition(peers.begin(), peers.end(),
                          [](const Peer* peer) { return peer->unchoked; });
  }
  int free_slots = slots() - 1;
  for (const Peer* peer : peers) {
    const bool uploads = peer->receive_rate > Rate{} ||
                         (peer->received > 0 && now() - peer->last_received_at < settings().round);
    if (peer == guest) {
      unchoke(*peer, Reason::introduced);
    } else if (uploads && free_slots > 0) {
      --free_slots;
      unchoke(*peer, Reason::repaying);
    } else {
      choke(*peer);
    }
  }
}

void PlxuPaper::note_uploaders() {
  for_each_peer([&](const Peer& peer) {
    // A seed is not kept because it wants nothing, and would be of no use to anyone as a candidate.
    if (peer.receive_rate > Rate{} && !peer.unchoked && !is_seed(peer) &&
        !overstays(peer.endpoint)) {
      recent_uploaders().note(peer.endpoint, peer.receive_rate);
    }
  });
}

void PlxuPaper::on_introduction(const Introduction& introduction) {
  // The first exchange of a period counts, unless its candidate could not be reached.
  if (seeding() || (exchanged_this_period_ && exchanged() != nullptr)) return;

  if (const Peer* peer = find(introduction.candidate)) {
    const bool stayed_too_long =
        peer->unchoked &&
        now() - peer->choke_changed_at > longest_stay_in_periods * settings().period();
    const bool as_fast = peer->receive_rate >= own_bandwidth() - tolerance();
    if (stayed_too_long && introduction.kind == MessageKind::blxq) return;
    if (stayed_too_long && introduction.kind == MessageKind::lxr && !as_fast) return;
  }
  if (!reach(introduction)) return;
  exchange_ = introduction.candidate;
  exchange_since_ = now();
  exchanged_this_period_ = true;
  on_wake();
}

}  // namespace plexus::choker
