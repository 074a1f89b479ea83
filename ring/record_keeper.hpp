// Holds records for others, and fetches records from other holders.
#pragma once

#include "ring/node_part.hpp"
#include "ring/record_store.hpp"

namespace plexus::ring {

struct Collection {
  Endpoint holder;
  std::vector<Fingerprint> wanted;
  std::function<bool(Fingerprint)> have;
  std::function<void(const Record&)> take;  // gets checked records
  std::function<void()> then;               // optional; not called if the holder falls silent
};

// In random order, so that holders with the same records share the work.
inline void collect(Actor& actor, Collection collection) {
  std::vector<Fingerprint>& wanted = collection.wanted;
  GetRecords get;
  while (!wanted.empty() && !get.fingerprints.full()) {
    std::swap(wanted[actor.random() % wanted.size()], wanted.back());
    if (!collection.have(wanted.back())) get.fingerprints.add(wanted.back());
    wanted.pop_back();
  }
  if (get.fingerprints.empty()) {
    if (collection.then) collection.then();
    return;
  }

  const Endpoint holder = collection.holder;
  actor.ask(holder, get, [&actor, rest = std::move(collection)](const Records* reply) mutable {
    if (reply == nullptr) return;
    for (const Record& record : reply->items) {
      if (!rest.have(record.fingerprint()) && actor.notary().check(record, actor.now()))
        rest.take(record);
    }
    collect(actor, std::move(rest));
  });
}

class RecordKeeper : NodePart {
 public:
  explicit RecordKeeper(NodePart node)
      : NodePart(node), records_([this, salt = actor_.random()](const Record& record) {
          return leading_number(notary().crypto().hash(pack(salt, record.topic, record.owner.key)));
        }) {}

  // The record must have been checked.
  void hold(const Record& record) {
    if (const auto refusal = records_.put(record)) notary().drop(*refusal);
  }

  // So records outlive the holders that they were first given to.
  void copy_records(const Endpoint& from, std::uint32_t skip = 0) {
    ask(from, ListRecords{self(), table_->held_stretch(), skip}, [=, this](const Listing* listing) {
      if (listing == nullptr) return;
      collect(actor_,
              {from, listing->items,
               [this](Fingerprint fingerprint) { return records_.find(fingerprint) != nullptr; },
               [this](const Record& record) {
                 if (table_->held_stretch().contains(place_of(record.topic))) records_.put(record);
               }});
      const auto next = static_cast<std::uint32_t>(skip + listing->items.size());
      if (listing->items.full() && next < max_copied_records) {
        actor_.after(pause_between_pages, [=, this] { copy_records(from, next); });
      }
    });
  }

  void tidy() { records_.expire(now()); }

  [[nodiscard]] const RecordStore& records() const { return records_; }

 private:
  static constexpr std::uint32_t max_copied_records = 8192;
  static constexpr Duration pause_between_pages = std::chrono::seconds(1);

  RecordStore records_;
};

}  // namespace plexus::ring
