// Serves plxu's claims in order.
#include <algorithm>
#include <cstdint>
#include <tuple>

#include "choker/host.hpp"
#include "choker/plxu.hpp"

namespace plexus::choker {
namespace {

constexpr int fewest_weak_slots = 2;
// With fewer, fast peers finish among themselves and leave the slow a swarm with little upload.
constexpr int carried_per_slot = 2;
// libtorrent takes 200 connections by default.
constexpr int crowded_from = 180;
constexpr int periods_before_eviction = 10;

}  // namespace

struct Plxu::Bid {
  enum class Standing : std::uint8_t { earned, gift, weak };

  Standing standing;
  Claim claim;

  static bool goes_before(const Bid& a, const Bid& b) {
    return std::tie(a.standing, a.claim.rank, a.claim.peer->id) <
           std::tie(b.standing, b.claim.rank, b.claim.peer->id);
  }

  static std::vector<Bid> in_order(const Claims& claims) {
    std::vector<Bid> bids;
    for (const Claim& claim : claims.carried) bids.push_back({Standing::earned, claim});
    for (const Claim& claim : claims.earned) bids.push_back({Standing::earned, claim});
    for (const Claim& claim : claims.gifts) bids.push_back({Standing::gift, claim});
    for (const Claim& claim : claims.weak) bids.push_back({Standing::weak, claim});
    std::ranges::sort(bids, goes_before);
    return bids;
  }
};

// How many weak claims may be served, if the last has this weight.
int Plxu::weak_slots(int free_slots, double weight, bool any_earned) const {
  if (!use_.spare) return 0;
  const bool paced = host().uplink.is_paced();
  if (paced && weight > weak_weight) return std::max(free_slots, carried_per_slot * slots_);
  if (paced || weight > weak_weight) return std::max(free_slots, fewest_weak_slots);
  // Weights do not hold, so whoever fills a slot of a full link takes a share from the others.
  return any_earned && host().uplink.at_limit() ? std::min(free_slots, extra_slots_) : free_slots;
}

void Plxu::grant(const Claims& claims) {
  using enum Bid::Standing;
  const int kept_for_gifts =
      std::min(claims.exploring_slots, static_cast<int>(claims.gifts.size()));
  int free_slots = slots_ + extra_slots_;
  int weak_granted = 0;
  std::vector<Claim> granted;
  std::vector<bool> is_granted(books_.size());
  for_each_peer([&](const Peer& peer) { books(peer).fallback.reset(); });

  for (const auto& [standing, claim] : Bid::in_order(claims)) {
    const int for_the_weak = weak_slots(free_slots, claim.weight, !claims.earned.empty());
    if (is_granted[claim.peer->id.slot]) {
      if (standing == weak && for_the_weak > 0) books(*claim.peer).fallback = claim;
    } else if (standing == weak ? weak_granted < for_the_weak
                                : free_slots > (standing == earned ? kept_for_gifts : 0)) {
      standing == weak ? ++weak_granted : --free_slots;
      is_granted[claim.peer->id.slot] = true;
      granted.push_back(claim);
    }
  }
  slots_free_ = std::max(free_slots, weak_slots(free_slots, weak_weight, true)) - weak_granted;

  // Weights also count against other torrents' peers, to whom ours need not give way.
  double heaviest = 0;
  for (const Claim& claim : granted) heaviest = std::max(heaviest, claim.weight);
  for (Claim& claim : granted) claim.weight /= heaviest;
  hurry_nearest_to_done(granted);
  for (const Claim& claim : granted) serve(*claim.peer, claim);
  for_each_peer([&](const Peer& peer) {
    if (is_granted[peer.id.slot]) return;
    if (peer.unchoked) spread_.requests_dropped(peer.id);
    choke(peer);
  });

  const auto waits = [&](const Claim& claim) { return !is_granted[claim.peer->id.slot]; };
  adjust_extra_slots(std::ranges::any_of(claims.earned, waits) ||
                     std::ranges::any_of(claims.gifts, waits) ||
                     std::ranges::any_of(claims.weak, waits));
}

void Plxu::serve(const Peer& peer, const Claim& claim) {
  unchoke(peer, claim.reason, claim.room == unlimited ? unlimited : peer.sent + claim.room,
          host().uplink.is_paced() ? claim.weight : 1);
}

// More slots while the link has room, fewer once it is full.
void Plxu::adjust_extra_slots(bool someone_waits) {
  if (now() < extra_slots_due_) return;
  extra_slots_due_ = now() + settings().round / 2;
  if (!host().uplink.has_room()) {
    extra_slots_ /= 2;
  } else if (someone_waits) {
    extra_slots_ += 1 + extra_slots_ / 2;
  }
}

// Starved free-riders never finish and leave, so in time they would hold every connection.
void Plxu::make_room() {
  if (peer_count() <= crowded_from || !use_.eviction) return;
  const auto idle = peers_where([&](const Peer& peer) {
    return peer.interested && !peer.unchoked &&
           now() - peer.connected_at > periods_before_eviction * settings().period();
  });
  const auto merit = [&](const Peer* peer) {
    return std::pair(seeding() ? got_elsewhere(*peer) : paid(*peer), peer->connected_at);
  };
  const auto least = std::min_element(
      idle.begin(), idle.end(), [&](const Peer* a, const Peer* b) { return merit(a) < merit(b); });
  if (least != idle.end()) emit(Disconnect{(*least)->id});
}

}  // namespace plexus::choker
