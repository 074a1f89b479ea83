#include "choker/drain_cap.hpp"

#include <algorithm>
#include <utility>

namespace plexus::choker {
namespace {

constexpr double caps_in_all = 3.2;
// The end of a network's allowance is kept for starter pieces, with which an honest newcomer shows
// progress, and so gets past an abuser in its network.
constexpr double share_before_starters = 0.85;
// Tiny torrents would trip the cap by rounding alone.
constexpr Bytes smallest_copy = mib;
// Blocks already on their way when the peer is choked must fit under the cap.
constexpr Bytes most_in_flight = mib;

}  // namespace

DrainCap::DrainCap(Ledger& ledger, const Settings& settings, const TorrentShape& torrent,
                   const Address& address, Time now, const Address& identity)
    : settings_(&settings),
      torrent_(&torrent),
      address_(address),
      // The low bit is set because 0 is the key of trade.
      host_(ledger.open({address.host(), false, torrent.key | 1U}, now)),
      network_(ledger.open({address.network(), true, torrent.key | 1U}, now)),
      key_(identity.is_key() ? ledger.open({identity, false, torrent.key | 1U}, now) : host_) {
  expire(now);
}

// One byte stays, since a blank record would lose to the stored one when the two are merged.
void DrainCap::forgive(Ledger& ledger, const LedgerKey& taker, Time now) {
  *ledger.open({taker.address, taker.whole_network, taker.torrent | 1U}, now) = {
      .sent = 1, .confirmed = 1, .opened = now, .updated = now};
}

template <typename Visit>
void DrainCap::for_each_account(Visit visit) {
  visit(host_.get());
  visit(network_.get());
  if (key_ != host_) visit(key_.get());
}

Bytes DrainCap::unexplained() const {
  return std::max(host_->sent - host_->confirmed, key_->sent - key_->confirmed);
}

void DrainCap::sent(Bytes bytes, Time now) {
  sent_ += bytes;
  for_each_account([&](Account* account) {
    account->sent += bytes;
    account->updated = now;
  });
  confirm();
}

void DrainCap::progressed(int pieces) {
  if (sent_ > 0) progress_ += std::max(pieces, 0) * torrent_->piece_size;
  confirm();
}

// A piece announced explains two: honest peers have some half done, and leave without announcing
// the last.
void DrainCap::confirm() {
  const Bytes more = std::min(sent_, 2 * progress_) - confirmed_;
  confirmed_ += more;
  for_each_account([&](Account* account) {
    account->confirmed = std::min(account->confirmed + more, account->sent);
  });
}

Bytes DrainCap::bytes_for(double caps) const {
  const Bytes copy = std::max(torrent_->size, smallest_copy);
  const double bytes = caps * settings_->drain_cap * static_cast<double>(copy);
  return static_cast<Bytes>(std::min(bytes, 0x1p60)) - std::min(copy / 8, most_in_flight);
}

Bytes DrainCap::host_room() const {
  return std::min(bytes_for(1) - unexplained(),
                  bytes_for(caps_in_all) - std::max(host_->sent, key_->sent));
}

Bytes DrainCap::network_room(double share) const {
  const Bytes shared = bytes_for(caps_in_all * share) - (network_->sent - network_->confirmed);
  // A peer that reports progress goes on for as long as that explains what it takes.
  return progress_ > 0 ? std::max(shared, 2 * progress_ + torrent_->piece_size - sent_) : shared;
}

Bytes DrainCap::room() const {
  if (settings_->drain_cap <= 0) return unlimited;
  return std::min(host_room(), network_room(share_before_starters));
}

Bytes DrainCap::starter_room() const {
  if (settings_->drain_cap <= 0) return unlimited;
  return std::min(host_room(), network_room(1));
}

void DrainCap::expire(Time now) {
  for_each_account([&](Account* account) {
    if (now - account->opened >= settings_->drain_expiry)
      *account = {.opened = now, .updated = now};
  });
}

std::optional<DrainStopped> DrainCap::review(Time now) {
  expire(now);
  const bool stopped = room() <= 0;
  if (std::exchange(told_, stopped) || !stopped) return std::nullopt;
  const bool whole_network = host_room() > 0;
  const Account& account = whole_network ? *network_ : key_->sent > host_->sent ? *key_ : *host_;
  return DrainStopped{whole_network ? address_.network() : address_.host(), whole_network,
                      account.sent, account.opened + settings_->drain_expiry};
}

}  // namespace plexus::choker
