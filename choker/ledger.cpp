#include "choker/ledger.hpp"

#include <algorithm>
#include <tuple>
#include <vector>

#include "choker/random.hpp"

namespace plexus::choker {

std::size_t Ledger::KeyHash::operator()(const LedgerKey& key) const noexcept {
  return key.address.hash() ^ mix(key.torrent + (key.whole_network ? 1 : 0));
}

std::shared_ptr<Account> Ledger::open(const LedgerKey& key, Time now) {
  if (const auto found = accounts_.find(key); found != accounts_.end()) return found->second;
  if (accounts_.size() >= capacity) make_room();
  return accounts_[key] = std::make_shared<Account>(Account{.opened = now, .updated = now});
}

void Ledger::merge(const LedgerKey& key, const Account& account) {
  Account& ours = *open(key, account.updated);
  const bool blank = ours.sent == 0 && ours.received == 0 && ours.failed == 0;
  if (blank || account.updated > ours.updated) ours = account;
}

// Drops a quarter at a time, so that the scan costs a constant per record opened.
void Ledger::make_room() {
  struct Candidate {
    bool weighty;
    Time updated;
    LedgerKey key;
  };
  std::vector<Candidate> candidates;
  for (const auto& [key, account] : accounts_) {
    if (account.use_count() > 1) continue;
    const bool weighty = key.torrent == 0 ? account->confirmed > 0 : account->sent >= mib;
    candidates.push_back({weighty, account->updated, key});
  }
  const auto end =
      candidates.begin() + std::min<std::ptrdiff_t>(std::ssize(candidates), capacity / 4);
  std::nth_element(candidates.begin(), end, candidates.end(), [](const auto& a, const auto& b) {
    return std::tie(a.weighty, a.updated) < std::tie(b.weighty, b.updated);
  });
  std::for_each(candidates.begin(), end, [&](const auto& old) { accounts_.erase(old.key); });
}

}  // namespace plexus::choker
