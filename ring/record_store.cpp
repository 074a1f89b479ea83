#include "ring/record_store.hpp"

namespace plexus::ring {

std::optional<Drop> RecordStore::put(const Record& record) {
  if (const Record* same = find(record.fingerprint())) {
    return same->signature == record.signature ? std::nullopt : std::optional(Drop::replayed);
  }
  const Slot slot{place_of(record.topic), rank_(record)};
  if (const auto held = records_.find(slot); held != records_.end()) {
    if (held->second.issued >= record.issued) return Drop::replayed;
    erase(held);
  } else if (!make_room(slot, record.owner.key)) {
    return Drop::over_limit;
  }
  records_[slot] = record;
  slots_[record.fingerprint()] = slot;
  ++counts_[record.owner.key];
  return std::nullopt;
}

bool RecordStore::make_room(const Slot& slot, const PublicKey& owner) {
  const auto first = records_.lower_bound({slot.first, 0});
  const auto end = records_.upper_bound({slot.first, std::numeric_limits<std::uint64_t>::max()});
  if (static_cast<std::size_t>(std::distance(first, end)) >= topic_capacity_) {
    if (std::prev(end)->first < slot) return false;
    erase(std::prev(end));
  }
  if (records_.size() < capacity_) return true;

  // The owner of the most records pays for the room.
  const auto largest =
      std::ranges::max_element(counts_, {}, [](const auto& entry) { return entry.second; });
  const auto own = counts_.find(owner);
  if (own != counts_.end() && own->second + 1 >= largest->second) return false;
  erase(std::ranges::find_if(
      records_, [&](const auto& entry) { return entry.second.owner.key == largest->first; }));
  return true;
}

RecordStore::Slots::iterator RecordStore::erase(Slots::iterator position) {
  const Record& record = position->second;
  slots_.erase(record.fingerprint());
  if (--counts_[record.owner.key] == 0) counts_.erase(record.owner.key);
  return records_.erase(position);
}

void RecordStore::expire(Time now) {
  for (auto held = records_.begin(); held != records_.end();) {
    held = now > held->second.issued + record_lifetime ? erase(held) : std::next(held);
  }
}

const Record* RecordStore::find(Fingerprint fingerprint) const {
  const auto found = slots_.find(fingerprint);
  return found == slots_.end() ? nullptr : &records_.at(found->second);
}

Listing RecordStore::list(const Arc& stretch, std::size_t skip) const {
  Listing listing;
  auto held = records_.lower_bound({stretch.first, 0});
  for (std::size_t seen = 0; seen < records_.size() && !listing.items.full(); ++seen, ++held) {
    if (held == records_.end()) held = records_.begin();
    if (!stretch.contains(held->first.first)) break;
    if (seen >= skip) listing.items.add(held->second.fingerprint());
  }
  return listing;
}

}  // namespace plexus::ring
