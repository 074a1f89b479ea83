// How a node announces, looks for peers, and holds records for others.
#include "ring/node.hpp"

namespace plexus::ring {
namespace {

using namespace std::chrono_literals;

constexpr Duration first_search_pause = 1s;
constexpr Duration longest_eager_pause = 1min;
constexpr Duration longest_search_pause = record_lifetime / 3;
// These two spread out the searches of a client with thousands of torrents.
constexpr Duration search_spacing = 50ms;
constexpr int max_searches = 16;
// More than for a finger, since liars gather around a topic.
constexpr std::size_t search_paths = 16;
constexpr std::uint32_t page_size = decltype(Listing::items)::limit;
// Holders' first pages are different samples, which serve a large swarm. Only decoys make the rest
// worth reading, and every download that does so costs the holders the whole list.
constexpr Duration full_reading_pause = 5min;
// A lying holder can hand out any number of its own records, each with another port. An honest key
// has more than one only after a restart or a change of address.
constexpr std::size_t max_peers_per_key = 8;
constexpr std::size_t max_seen = 4 * RecordStore::default_topic_capacity;
constexpr std::size_t max_found = 8192;
constexpr std::uint32_t max_copied_records = 8192;

}  // namespace

struct Node::Search {
  Topic topic;
  std::optional<Record> own;
  bool to_the_end = false;  // or else one page from each holder
  std::set<Endpoint> visited;
  std::set<Fingerprint> seen;
  std::set<Endpoint> peers;
  std::map<PublicKey, std::size_t> peers_named;

  [[nodiscard]] Arc place() const { return {place_of(topic), place_of(topic)}; }
};

Reply Node::on(const Endpoint& /*from*/, const Store& store) {
  if (!table_->stretch().contains(place_of(store.record.topic)) &&
      !table_->held_stretch().contains(place_of(store.record.topic))) {
    return Declined{};
  }
  if (!notary().check(store.record, now())) return Declined{};
  hold(store.record);
  return Done{};
}

Reply Node::on(const Endpoint& from, const ListRecords& list) {
  if (!check_sender(from, list.asker)) return Declined{};
  return records_.list(list.stretch, list.skip);
}

// It needs no certificate: only a listing tells the fingerprints.
Reply Node::on(const Endpoint& /*from*/, const GetRecords& get) {
  Records records;
  for (const Fingerprint fingerprint : get.fingerprints) {
    if (const Record* record = records_.find(fingerprint)) records.items.add(*record);
  }
  return records;
}

void Node::hold(const Record& record) {
  if (const auto refusal = records_.put(record)) notary().drop(*refusal);
}

void Node::follow(const Topic& topic, std::uint16_t port, bool eager) {
  const auto [entry, is_new] = interests_.try_emplace(topic);
  Interest& interest = entry->second;
  if (is_new || port != interest.port || (eager && !interest.eager)) {
    interest = {.port = port, .due = now()};
    plan_search({});
  }
  interest.eager = eager;
}

void Node::plan_search(Duration delay) {
  bring_forward(next_search_, delay, [this] {
    if (table_ && !interests_.empty()) start_due_search();
  });
}

void Node::start_due_search() {
  // A topic's first search goes before the repeats of others.
  const auto urgency = [&](const auto& entry) {
    return std::pair(entry.second.pause > Duration::zero(), entry.second.due);
  };
  auto& [topic, interest] = *std::ranges::min_element(interests_, {}, urgency);
  plan_search(std::max(interest.due - now(), search_spacing));
  if (interest.due > now() || searches_ >= max_searches) return;
  if (!settled_ && table_->neighbour_ids().empty()) return;
  interest.pause = std::clamp(2 * interest.pause, first_search_pause,
                              interest.eager ? longest_eager_pause : longest_search_pause);
  interest.due = now() + interest.pause;

  const auto search = std::make_shared<Search>(Search{topic});
  search->to_the_end = interest.eager && now() >= interest.next_full_reading;
  if (interest.port != 0) {
    search->own = notary().record(topic, interest.port, self(), now());
    search->seen.insert(search->own->fingerprint());
  }
  for (const Member& holder : table_->holders(place_of(topic)).members) visit(search, holder);

  Lookup lookup = lookup_of(place_of(topic));
  lookup.paths = search_paths;
  lookup.all_holders = true;
  lookup.on_answer = [this, search](const Member& /*witness*/, const std::vector<Member>& holders) {
    for (const Member& holder : holders) visit(search, holder);
  };
  lookup.on_done = [this] { --searches_; };
  ++searches_;
  look_up(*this, std::move(lookup));
}

// Every holder is asked and the answers are merged: near a besieged topic the liars may be the
// majority, but all that they can do is keep quiet about a record.
void Node::visit(const std::shared_ptr<Search>& search, const Member& holder) {
  if (!search->visited.insert(holder.endpoint).second) return;
  if (holder.key != notary().key()) {
    if (search->own) ask(holder.endpoint, Store{*search->own});
    return read_records(search, holder.endpoint, 0);
  }
  if (search->own) hold(*search->own);
  for (std::uint32_t skip = 0;; skip += page_size) {
    const Listing page = records_.list(search->place(), skip);
    for (const Fingerprint held : page.items) take_record(*search, *records_.find(held));
    if (!reads_on(*search, page, skip)) return;
  }
}

void Node::read_records(const std::shared_ptr<Search>& search, const Endpoint& holder,
                        std::uint32_t skip) {
  ask(holder, ListRecords{self(), search->place(), skip}, [=, this](const Listing* page) {
    if (page == nullptr) return;
    Collection collection{holder, page->items,
                          [search](Fingerprint print) { return search->seen.contains(print); },
                          [this, search](const Record& record) { take_record(*search, record); }};
    if (reads_on(*search, *page, skip)) {
      collection.then = [=, this] { read_records(search, holder, skip + page_size); };
    }
    collect(std::move(collection));
  });
}

bool Node::reads_on(const Search& search, const Listing& page, std::uint32_t skip) {
  if (!search.to_the_end || !page.items.full()) return false;
  const auto interest = interests_.find(search.topic);
  if (interest != interests_.end()) interest->second.next_full_reading = now() + full_reading_pause;
  return skip + page_size < RecordStore::default_topic_capacity;
}

void Node::take_record(Search& search, const Record& record) {
  if (record.topic != search.topic) return;
  if (search.seen.size() < max_seen) search.seen.insert(record.fingerprint());
  if (record.owner.key == notary().key() || found_.size() >= max_found) return;
  std::size_t& named = search.peers_named[record.owner.key];
  if (named == max_peers_per_key || !search.peers.insert(record.peer()).second) return;
  ++named;
  found_.push_back({record.topic, record.peer()});
}

// So records outlive the holders that they were first given to.
void Node::copy_records(const Endpoint& from, std::uint32_t skip) {
  ask(from, ListRecords{self(), table_->held_stretch(), skip}, [=, this](const Listing* listing) {
    if (listing == nullptr) return;
    collect({from, listing->items,
             [this](Fingerprint fingerprint) { return records_.find(fingerprint) != nullptr; },
             [this](const Record& record) {
               if (table_->held_stretch().contains(place_of(record.topic))) records_.put(record);
             }});
    const auto next = static_cast<std::uint32_t>(skip + listing->items.size());
    if (listing->items.full() && next < max_copied_records) {
      after(first_search_pause, [=, this] { copy_records(from, next); });
    }
  });
}

// In random order, so that holders with the same records share the work.
void Node::collect(Collection collection) {
  std::vector<Fingerprint>& wanted = collection.wanted;
  GetRecords get;
  while (!wanted.empty() && !get.fingerprints.full()) {
    std::swap(wanted[random() % wanted.size()], wanted.back());
    if (!collection.have(wanted.back())) get.fingerprints.add(wanted.back());
    wanted.pop_back();
  }
  if (get.fingerprints.empty()) {
    if (collection.then) collection.then();
    return;
  }

  const Endpoint holder = collection.holder;
  ask(holder, get, [this, rest = std::move(collection)](const Records* reply) mutable {
    if (reply == nullptr) return;
    for (const Record& record : reply->items) {
      if (!rest.have(record.fingerprint()) && notary().check(record, now())) rest.take(record);
    }
    collect(std::move(rest));
  });
}

}  // namespace plexus::ring
