#pragma once

#include <map>

#include "client/net/path_meter.hpp"

namespace plexus::client {

// What has been noted within the last so long. Past its bound it takes everything for noted, so
// that a flood of new keys cannot get round a limit that rests on it.
template <typename Key>
class Lately {
 public:
  explicit Lately(choker::Duration memory) : memory_(memory) {}

  [[nodiscard]] bool has(const Key& key) const {
    const auto found = until_.find(key);
    return found != until_.end() && steady_time() < found->second;
  }
  // False if it was there already.
  bool note(const Key& key) {
    const choker::Time now = steady_time();
    if (now >= sweep_at_) {
      sweep_at_ = now + memory_;
      std::erase_if(until_, [&](const auto& entry) { return entry.second <= now; });
    }
    if (has(key) || until_.size() >= most_keys) return false;
    until_[key] = now + memory_;
    return true;
  }
  void forget(const Key& key) { until_.erase(key); }

 private:
  static constexpr std::size_t most_keys = 8192;

  choker::Duration memory_;
  std::map<Key, choker::Time> until_;
  choker::Time sweep_at_;
};

}  // namespace plexus::client
