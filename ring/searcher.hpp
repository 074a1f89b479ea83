// Announces a node's owner under the topics that it follows, and looks for their peers.
#pragma once

#include "ring/neighbourhood.hpp"
#include "ring/node.hpp"
#include "ring/record_keeper.hpp"

namespace plexus::ring {

class Searcher : NodePart {
 public:
  Searcher(NodePart node, Neighbourhood& neighbourhood, RecordKeeper& keeper)
      : NodePart(node), neighbourhood_(neighbourhood), keeper_(keeper) {}

  void follow(const Topic& topic, std::uint16_t port, bool eager) {
    const auto [entry, is_new] = interests_.try_emplace(topic);
    Interest& interest = entry->second;
    if (is_new || port != interest.port || (eager && !interest.eager)) {
      interest = {.port = port, .due = now()};
      plan_search({});
    }
    interest.eager = eager;
  }

  void unfollow(const Topic& topic) { interests_.erase(topic); }
  std::vector<FoundPeer> take_found() { return std::exchange(found_, {}); }

  // Makes every topic due, as if it were new.
  void start_over() {
    for (auto& [topic, interest] : interests_) interest = {interest.port, interest.eager, now()};
  }

  void plan_search(Duration delay) {
    actor_.bring_forward(next_search_, delay, [this] {
      if (table_ && !interests_.empty()) start_due_search();
    });
  }

 private:
  static constexpr Duration first_search_pause = std::chrono::seconds(1);
  static constexpr Duration longest_eager_pause = std::chrono::minutes(1);
  static constexpr Duration longest_search_pause = record_lifetime / 3;
  // These two spread out the searches of a client with thousands of torrents.
  static constexpr Duration search_spacing = std::chrono::milliseconds(50);
  static constexpr int max_searches = 16;
  // More than for a finger, since liars gather around a topic.
  static constexpr std::size_t search_paths = 16;
  static constexpr std::uint32_t page_size = decltype(Listing::items)::limit;
  // Holders' first pages are different samples, which serve a large swarm. Only decoys make the
  // rest worth reading, and every download that does so costs the holders the whole list.
  static constexpr Duration full_reading_pause = std::chrono::minutes(5);
  // A lying holder can hand out any number of its own records, each with another port. An honest
  // key has more than one only after a restart or a change of address.
  static constexpr std::size_t max_peers_per_key = 8;
  static constexpr std::size_t max_seen = 4 * RecordStore::default_topic_capacity;
  static constexpr std::size_t max_found = 8192;

  struct Interest {
    std::uint16_t port = 0;
    bool eager = false;
    Time due;
    Duration pause{};
    Time next_full_reading;
  };
  struct Search {
    Topic topic;
    std::optional<Record> own;
    bool to_the_end = false;  // or else one page from each holder
    std::set<Endpoint> visited;
    std::set<Fingerprint> seen;
    std::set<Endpoint> peers;
    std::map<PublicKey, std::size_t> peers_named;

    [[nodiscard]] Arc place() const { return {place_of(topic), place_of(topic)}; }
  };

  void start_due_search() {
    // A topic's first search goes before the repeats of others.
    const auto urgency = [&](const auto& entry) {
      return std::pair(entry.second.pause > Duration::zero(), entry.second.due);
    };
    auto& [topic, interest] = *std::ranges::min_element(interests_, {}, urgency);
    plan_search(std::max(interest.due - now(), search_spacing));
    if (interest.due > now() || searches_ >= max_searches) return;
    if (!neighbourhood_.settled() && table_->neighbour_ids().empty()) return;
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

    Lookup lookup = neighbourhood_.lookup_of(place_of(topic));
    lookup.paths = search_paths;
    lookup.all_holders = true;
    lookup.on_answer = [this, search](const Member& /*witness*/,
                                      const std::vector<Member>& holders) {
      for (const Member& holder : holders) visit(search, holder);
    };
    lookup.on_done = [this] { --searches_; };
    ++searches_;
    look_up(actor_, std::move(lookup));
  }

  // Every holder is asked and the answers are merged: near a besieged topic the liars may be the
  // majority, but all that they can do is keep quiet about a record.
  void visit(const std::shared_ptr<Search>& search, const Member& holder) {
    if (!search->visited.insert(holder.endpoint).second) return;
    if (holder.key != notary().key()) {
      if (search->own) ask(holder.endpoint, Store{*search->own});
      return read_records(search, holder.endpoint, 0);
    }
    if (search->own) keeper_.hold(*search->own);
    const RecordStore& records = keeper_.records();
    for (std::uint32_t skip = 0;; skip += page_size) {
      const Listing page = records.list(search->place(), skip);
      for (const Fingerprint held : page.items) take_record(*search, *records.find(held));
      if (!reads_on(*search, page, skip)) return;
    }
  }

  void read_records(const std::shared_ptr<Search>& search, const Endpoint& holder,
                    std::uint32_t skip) {
    ask(holder, ListRecords{self(), search->place(), skip}, [=, this](const Listing* page) {
      if (page == nullptr) return;
      Collection collection{holder, page->items,
                            [search](Fingerprint print) { return search->seen.contains(print); },
                            [this, search](const Record& record) { take_record(*search, record); }};
      if (reads_on(*search, *page, skip)) {
        collection.then = [=, this] { read_records(search, holder, skip + page_size); };
      }
      collect(actor_, std::move(collection));
    });
  }

  bool reads_on(const Search& search, const Listing& page, std::uint32_t skip) {
    if (!search.to_the_end || !page.items.full()) return false;
    const auto interest = interests_.find(search.topic);
    if (interest != interests_.end())
      interest->second.next_full_reading = now() + full_reading_pause;
    return skip + page_size < RecordStore::default_topic_capacity;
  }

  void take_record(Search& search, const Record& record) {
    if (record.topic != search.topic) return;
    if (search.seen.size() < max_seen) search.seen.insert(record.fingerprint());
    if (record.owner.key == notary().key() || found_.size() >= max_found) return;
    std::size_t& named = search.peers_named[record.owner.key];
    if (named == max_peers_per_key || !search.peers.insert(record.peer()).second) return;
    ++named;
    found_.push_back({record.topic, record.peer()});
  }

  Neighbourhood& neighbourhood_;
  RecordKeeper& keeper_;
  std::map<Topic, Interest> interests_;
  Time next_search_ = never;
  int searches_ = 0;
  std::vector<FoundPeer> found_;
};

}  // namespace plexus::ring
