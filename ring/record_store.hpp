// The records that a node holds for others: one for each topic and key. Bounded, in a way that a
// flood cannot turn against a chosen member.
#pragma once

#include <map>
#include <optional>

#include "ring/messages.hpp"

namespace plexus::ring {

class RecordStore {
 public:
  // A decoy takes a key, so it takes this many keys to push an honest record out of any holder.
  static constexpr std::size_t default_topic_capacity = 4096;

  // A crowded topic keeps the owners of the lowest rank. If that is a secret of each holder, each
  // keeps another sample, however often anyone announces.
  using Rank = std::function<std::uint64_t(const Record&)>;

  explicit RecordStore(Rank rank, std::size_t capacity = 32'768,
                       std::size_t topic_capacity = default_topic_capacity)
      : rank_(std::move(rank)), capacity_(capacity), topic_capacity_(topic_capacity) {}

  // The record must have been checked. Returns why it was not kept.
  std::optional<Drop> put(const Record& record);
  void expire(Time now);

  [[nodiscard]] const Record* find(Fingerprint fingerprint) const;
  [[nodiscard]] Listing list(const Arc& stretch, std::size_t skip) const;
  [[nodiscard]] std::size_t size() const { return records_.size(); }

 private:
  using Slot = std::pair<Id, std::uint64_t>;  // the topic's place, and the owner's rank
  using Slots = std::map<Slot, Record>;

  bool make_room(const Slot& slot, const PublicKey& owner);
  Slots::iterator erase(Slots::iterator position);

  Rank rank_;
  std::size_t capacity_;
  std::size_t topic_capacity_;
  Slots records_;
  std::map<Fingerprint, Slot> slots_;
  std::map<PublicKey, std::size_t> counts_;
};

}  // namespace plexus::ring
