#include "lab/adversaries/adversary.hpp"

#include <algorithm>
#include <map>
#include <memory>
#include <utility>

#include "lab/adversaries/cheat.hpp"

namespace plexus::lab {
namespace {

using choker::Peer;

// Gives nothing but its stake: a block a round each to as many peers as that covers, so as to
// look like a contributor. Those who can introduce its friends, and who give to it, come first.
class FreeRider final : public Cheat {
 public:
  using Cheat::Cheat;

 private:
  std::vector<Offer> choose(const std::vector<const Peer*>& strangers) override {
    if (conduct().stake <= 0) return {};
    auto peers = strangers;
    const auto worth = [&](const Peer* peer) {
      return std::pair(peer->speaks_plx, gave_within(*peer, settings().period()));
    };
    std::stable_sort(peers.begin(), peers.end(),
                     [&](const Peer* a, const Peer* b) { return worth(a) > worth(b); });
    const Rate budget = capacity() * conduct().stake;
    const Rate bait = std::min(budget, Rate::of(choker::block_size, settings().round));
    std::vector<Offer> offers;
    for (const Peer* peer : peers) {
      if (bait * static_cast<double>(offers.size() + 1) > budget) break;
      offers.push_back({peer, bait});
    }
    return offers;
  }
};

// Searches, for each peer, for the least that it must give to be served: an offer rises by a
// fifth when it is not returned, and falls by a tenth while it is.
class Haggler : public Cheat {
 public:
  using Cheat::Cheat;

 protected:
  struct Terms {
    Rate price;
    Rate best_return;
    int rounds_returned = 0;  // in a row
    int rounds_ignored = 0;   // likewise
  };

  // What an honest peer of our capacity gives to one slot.
  [[nodiscard]] Rate slot_rate() const { return capacity() / 5; }

  Terms& terms(const Peer& peer) {
    return terms_.try_emplace(peer.id, Terms{.price = slot_rate()}).first->second;
  }

  // Lowers an offer once it has been returned for `patience` rounds.
  void bargain(const std::vector<const Peer*>& peers, int patience) {
    for (const Peer* peer : peers) {
      Terms& deal = terms(*peer);
      deal.best_return = std::max(deal.best_return * 0.9, peer->receive_rate);
      if (!peer->unchoked) continue;
      const bool returned = gave_within(*peer, settings().round);
      deal.rounds_returned = returned ? deal.rounds_returned + 1 : 0;
      deal.rounds_ignored = returned ? 0 : deal.rounds_ignored + 1;
      if (!returned) deal.price = std::min(deal.price * 1.2, capacity());
      if (deal.rounds_returned >= patience) deal.price = deal.price * 0.9;
    }
  }

  // Takes peers in order while the capacity lasts.
  std::vector<Offer> afford(const std::vector<const Peer*>& peers) {
    std::vector<Offer> offers;
    Rate left = capacity() * 1.001;
    for (const Peer* peer : peers) {
      const Rate price = terms(*peer).price;
      if (price > left) continue;
      left = left - price;
      offers.push_back({peer, price});
    }
    return offers;
  }

  // Best return per byte first. `untried` is what is expected of a peer not yet bargained with.
  void rank(std::vector<const Peer*>& peers, Rate untried) {
    const auto yield = [&](const Peer* peer) {
      const Terms& deal = terms(*peer);
      const int disappointments = deal.rounds_ignored / 2;
      const Rate expected = std::max(deal.best_return, untried / (1 + disappointments));
      return expected.bytes_per_second / deal.price.bytes_per_second;
    };
    std::stable_sort(peers.begin(), peers.end(),
                     [&](const Peer* a, const Peer* b) { return yield(a) > yield(b); });
  }

 private:
  void on_disconnected(const Peer& peer) final { terms_.erase(peer.id); }

  std::map<choker::PeerId, Terms> terms_;
};

// The paper's ordinary strategic peer. It has no optimistic slot: it approaches a stranger only
// while it is short of partners, and gives up after a period.
class Strategic final : public Haggler {
 public:
  using Haggler::Haggler;

 private:
  std::vector<Offer> choose(const std::vector<const Peer*>& strangers) override {
    constexpr std::size_t partners_wanted = 4;
    bargain(strangers, 1);
    std::vector<const Peer*> partners;
    std::vector<const Peer*> others;
    for (const Peer* peer : strangers) {
      const bool courted =
          peer->unchoked && terms(*peer).rounds_ignored < choker::rounds_per_period;
      if (courted || gave_within(*peer, settings().round)) {
        partners.push_back(peer);
      } else if (peer->interesting && !peer->unchoked) {
        others.push_back(peer);
      }
    }
    rank(partners, {});
    for (const Peer* peer : others) {
      if (partners.size() >= partners_wanted) break;
      terms(*peer).rounds_ignored = 0;
      partners.push_back(peer);
    }
    return afford(partners);
  }
};

// Never gives first, and never more than it has had from that peer.
class Conservative final : public Haggler {
 public:
  using Haggler::Haggler;

 private:
  std::vector<Offer> choose(const std::vector<const Peer*>& strangers) override {
    bargain(strangers, 1);
    auto creditors = strangers;
    std::erase_if(creditors, [&](const Peer* peer) {
      return peer->received <= peer->sent || !gave_within(*peer, settings().period());
    });
    rank(creditors, {});
    auto offers = afford(creditors);
    for (Offer& offer : offers) {
      const Bytes owed = offer.peer->received - offer.peer->sent;
      offer.rate = std::min(offer.rate, Rate::of(owed, settings().round));
    }
    return offers;
  }
};

// After Piatek et al.: as many peers as the capacity covers, by expected return per byte.
class Tyrant final : public Haggler {
 public:
  using Haggler::Haggler;

 private:
  std::vector<Offer> choose(const std::vector<const Peer*>& strangers) override {
    bargain(strangers, 3);
    auto peers = strangers;
    std::erase_if(peers, [](const Peer* peer) { return !peer->interesting; });
    // Among equals it stays with those whom it already pays.
    std::stable_partition(peers.begin(), peers.end(),
                          [](const Peer* peer) { return peer->unchoked; });
    rank(peers, slot_rate() * 0.8);
    return afford(peers);
  }
};

}  // namespace

choker::Factory adversary_factory(const Group& group, Rate upload, Friends friends) {
  return [behaviour = group.behaviour, conduct = group.conduct, upload,
          friends = std::move(friends)](choker::Setup setup) -> std::unique_ptr<choker::Choker> {
    switch (behaviour) {
      case Behaviour::strategic:
      case Behaviour::aggressive:
        return std::make_unique<Strategic>(std::move(setup), conduct, upload, friends);
      case Behaviour::conservative:
        return std::make_unique<Conservative>(std::move(setup), conduct, upload, friends);
      case Behaviour::tyrant:
        return std::make_unique<Tyrant>(std::move(setup), conduct, upload, friends);
      default:
        return std::make_unique<FreeRider>(std::move(setup), conduct, upload, friends);
    }
  };
}

}  // namespace plexus::lab
