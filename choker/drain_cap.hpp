#pragma once

#include <memory>
#include <optional>

#include "choker/action.hpp"
#include "choker/ledger.hpp"
#include "choker/setup.hpp"

namespace plexus::choker {

// Counts what one connection takes without paying, towards three limits on one torrent:
//   an address, the cap in copies that never showed up in its progress;
//   an address, 3.2 caps in all, since progress can be faked;
//   a network, 3.2 caps that never showed up. This one spares peers that do report progress.
// A ring key has an address's limits, on top of those of its address: it never buys more.
class DrainCap {
 public:
  DrainCap(Ledger& ledger, const Settings& settings, const TorrentShape& torrent,
           const Address& address, Time now, const Address& identity = {});

  // Starts anew the count of a host, a network or a ring key.
  static void forgive(Ledger& ledger, const LedgerKey& taker, Time now);

  void sent(Bytes bytes, Time now);
  void progressed(int pieces);

  // What the address took that never showed up in its progress.
  [[nodiscard]] Bytes unexplained() const;
  [[nodiscard]] const Account& network() const { return *network_; }
  // How much more it may take by an unchoke, or as starter pieces.
  [[nodiscard]] Bytes room() const;
  [[nodiscard]] Bytes starter_room() const;
  // Forgets what has expired. Gives the news once, when the peer has no room left.
  std::optional<DrainStopped> review(Time now);

 private:
  [[nodiscard]] Bytes host_room() const;
  [[nodiscard]] Bytes network_room(double share) const;
  [[nodiscard]] Bytes bytes_for(double caps) const;
  void confirm();
  void expire(Time now);
  template <typename Visit>
  void for_each_account(Visit visit);

  const Settings* settings_;
  const TorrentShape* torrent_;
  Address address_;
  std::shared_ptr<Account> host_;
  std::shared_ptr<Account> network_;
  std::shared_ptr<Account> key_;  // the same as host_, for a peer without one
  Bytes sent_ = 0;                // these three over this connection
  Bytes progress_ = 0;
  Bytes confirmed_ = 0;
  bool told_ = false;
};

}  // namespace plexus::choker
