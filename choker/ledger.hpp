// What we remember of others across connections, torrents and restarts. Bounded: when it is full
// the records that matter least go first, so a flood of new addresses pushes out neither those
// who gave nor those who took much.
#pragma once

#include <cstdint>
#include <memory>
#include <unordered_map>

#include "choker/address.hpp"
#include "choker/units.hpp"

namespace plexus::choker {

struct LedgerKey {
  Address address;  // Address::host(), or Address::network()
  bool whole_network = false;
  std::uint64_t torrent = 0;  // 0: trade, which counts across torrents

  friend bool operator==(const LedgerKey&, const LedgerKey&) = default;
};

struct Account {
  Bytes sent = 0;
  Bytes received = 0;  // less what failed the hash check
  // Of trade, the part of received that passed the check. Of one torrent, the part of sent that
  // showed up in the peer's progress.
  Bytes confirmed = 0;
  Bytes failed = 0;
  Time opened;
  Time updated;

  friend bool operator==(const Account&, const Account&) = default;
};

class Ledger {
 public:
  static constexpr std::size_t capacity = 65'536;

  // A record stays for as long as someone holds it.
  std::shared_ptr<Account> open(const LedgerKey& key, Time now);
  // Of two records for one key, the one updated last stands.
  void merge(const LedgerKey& key, const Account& account);

  [[nodiscard]] std::size_t size() const { return accounts_.size(); }

  template <typename Visit>
  void for_each(Visit visit) const {
    for (const auto& [key, account] : accounts_) visit(key, *account);
  }

 private:
  struct KeyHash {
    std::size_t operator()(const LedgerKey& key) const noexcept;
  };

  void make_room();

  std::unordered_map<LedgerKey, std::shared_ptr<Account>, KeyHash> accounts_;
};

}  // namespace plexus::choker
