#include "tests/ring/community.hpp"
#include "tests/support/catch.hpp"

namespace plexus::ring {
namespace {

constexpr Topic film{0x42, 1, 2, 3};

// Takes records and denies having any.
class Censor : public Node {
 public:
  using Node::Node;

 protected:
  Reply answer(const Endpoint& from, const Request& request) override {
    if (std::holds_alternative<ListRecords>(request)) return Listing{};
    return Node::answer(from, request);
  }
};

// Lists fifty records of its own, each with another port.
class PortSpammer : public Node {
 public:
  using Node::Node;

 protected:
  Reply answer(const Endpoint& from, const Request& request) override {
    if (std::holds_alternative<ListRecords>(request)) {
      Listing listing;
      for (Fingerprint port = 1; port <= 50; ++port) listing.items.add(port);
      return listing;
    }
    const auto* get = std::get_if<GetRecords>(&request);
    if (get == nullptr) return Node::answer(from, request);
    Records records;
    for (const Fingerprint port : get->fingerprints) {
      records.items.add(
          notary().record(film, static_cast<std::uint16_t>(port), table()->self(), now()));
    }
    return records;
  }
};

// Gives the holder records of so many new keys.
void plant_decoys(Community& ring, const Endpoint& holder, int count) {
  const Notary authority = ring.notary(ring.authority_secrets[0]);
  const Endpoint sender = ring.new_endpoint();
  for (; count > 0; --count) {
    const Notary decoy = ring.notary(ring.new_secret());
    const Member place = authority.certify(decoy.key(), ring.new_endpoint(), ring.now());
    REQUIRE(ring.ask(holder, Store{decoy.record(film, 6881, place, ring.now())}, sender));
  }
}

// After this the seed says nothing more.
Endpoint announce_once(Community& ring, const Community::Participant& seed) {
  ring.follow(seed, film, 6881);
  ring.run_for(900ms);
  seed.node->unfollow(film);
  return {seed.endpoint.address, 6881};
}

Record unsigned_record(std::uint8_t topic, std::uint8_t owner, Time issued = {}) {
  Record record{.topic = {topic}, .port = 1, .issued = issued, .owner = {.key = {owner}}};
  record.signature = {topic, owner, static_cast<std::uint8_t>(issued.time_since_epoch() / 1s)};
  return record;
}

std::uint64_t rank_by_owner(const Record& record) { return record.owner.key[0]; }

TEST_CASE("A newcomer finds a seed after an authority and a third of the members are killed") {
  Community ring;
  ring.grow(42);
  const Endpoint seed = announce_once(ring, ring.members[0]);
  CHECK(ring.search(ring.members[1], film) == std::set{seed});
  CHECK(ring.search(ring.members[1], Topic{9}).empty());

  ring.kill_authority(0);
  for (int killed = 0; killed < 14; ++killed) ring.kill(ring.members.back().endpoint);
  CHECK(ring.search(ring.start_at(ring.new_endpoint(), ring.new_secret()), film, 10s) ==
        std::set{seed});
}

TEST_CASE("A record outlives all who first held it and then expires") {
  Community ring(1);
  ring.grow(3);
  const Endpoint seed = announce_once(ring, ring.members[0]);
  ring.grow(3);
  for (int killed = 0; killed < 3; ++killed) ring.kill(ring.members.front().endpoint);
  CHECK(ring.search(ring.members[0], film) == std::set{seed});

  ring.run_for(record_lifetime + 1min);
  CHECK(ring.search(ring.members[0], film).empty());
  CHECK(ring.members[0].node->status().records == 0);
}

TEST_CASE("One honest holder outweighs a majority that denies a record") {
  Community ring(1);
  for (int count = 0; count < 8; ++count) ring.join<Censor>();
  ring.join();
  const auto announcer = ring.join<Censor>();
  const Endpoint seed = announce_once(ring, announcer);
  CHECK(ring.search(ring.start_at(ring.new_endpoint(), ring.new_secret()), film) == std::set{seed});
}

TEST_CASE("Two thousand decoys do not hide a seed from a download") {
  Community ring(1);
  ring.grow(2);
  const auto holder = ring.members[0];
  const Endpoint seed = announce_once(ring, ring.members[1]);
  ring.kill(ring.members[1].endpoint);
  plant_decoys(ring, holder.endpoint, 2000);
  CHECK(ring.search(holder, film).size() == 2001);

  const auto found = ring.search(ring.join(), film, 15s);
  CHECK(found.contains(seed));
  CHECK(found.size() == 2001);
}

TEST_CASE("A crowded topic is read to its end by downloads only and seldom") {
  Community ring(1);
  ring.grow(2);
  const auto searcher = ring.members[1];
  plant_decoys(ring, ring.members[0].endpoint, 150);
  int later_pages = 0;
  ring.passes = [&](const Endpoint& from, const Datagram& datagram) {
    const auto list = request_in<ListRecords>(datagram);
    const bool searching = list && list->stretch.first == list->stretch.last;
    later_pages += from == searcher.endpoint && searching && list->skip > 0 ? 1 : 0;
    return true;
  };
  ring.network.act(searcher.endpoint, [&] { searcher.node->follow(film, 0, false); });
  ring.run_for(10s);
  CHECK(later_pages == 0);
  ring.follow(searcher, film, 0);
  ring.run_for(4min);
  CHECK(later_pages == 1);
  ring.run_for(3min);
  CHECK(later_pages == 2);
}

TEST_CASE("One key names only a few peers to a search") {
  Community ring(1);
  ring.join<PortSpammer>();
  const auto searcher = ring.join();
  CHECK(ring.search(searcher, film, 900ms).size() == 8);
}

TEST_CASE("Forged and expired and replayed records are dropped and counted") {
  Community ring(1);
  ring.grow(2);
  const auto holder = ring.members[0];
  const auto owner = ring.members[1];
  const auto record_at = [&](Time when) {
    return ring.notary(owner.secret).record(film, 6881, owner.place(), when);
  };
  const auto dropped_as = [&](const Record& record, Drop why) {
    const std::uint64_t before = holder.node->status().drops.of(why);
    ring.ask(holder.endpoint, Store{record});
    return holder.node->status().drops.of(why) == before + 1;
  };
  Record redirected = record_at(ring.now());
  redirected.owner.endpoint.address = v4_address(1);
  CHECK(dropped_as(redirected, Drop::forged));
  CHECK(dropped_as(ring.notary(holder.secret).record(film, 1, owner.place(), ring.now()),
                   Drop::forged));
  CHECK(dropped_as(record_at(ring.now() - 1h), Drop::expired));
  CHECK(dropped_as(record_at(ring.now() + 1h), Drop::expired));
  CHECK(holder.node->status().records == 0);

  CHECK(ring.ask(holder.endpoint, Store{record_at(ring.now())}));
  CHECK(dropped_as(record_at(ring.now() - 1min), Drop::replayed));
  CHECK(holder.node->status().records == 1);
  // An outsider cannot list them with a certificate that it has overheard.
  CHECK_FALSE(ring.ask(holder.endpoint, ListRecords{owner.place(), Arc::whole()}));
}

TEST_CASE("Announcing again and again pushes nobody out of a crowded topic") {
  RecordStore store(rank_by_owner, 1000, 128);
  const Record honest = unsigned_record(1, 100);
  store.put(honest);
  for (int second = 0; second < 3; ++second) {
    for (int owner = 0; owner < 256; ++owner) {
      const Time issued{std::chrono::seconds(second)};
      if (owner != 100) store.put(unsigned_record(1, static_cast<std::uint8_t>(owner), issued));
    }
  }
  CHECK(store.size() == 128);
  CHECK(store.find(honest.fingerprint()) != nullptr);
}

TEST_CASE("A full store makes room at the cost of its largest user") {
  RecordStore store(rank_by_owner, 10);
  const Record early = unsigned_record(0, 1);
  store.put(early);
  for (std::uint8_t topic = 1; topic < 50; ++topic) store.put(unsigned_record(topic, 2));
  const Record late = unsigned_record(99, 3);
  CHECK_FALSE(store.put(late));
  CHECK(store.put(unsigned_record(60, 2)) == Drop::over_limit);
  CHECK(store.size() == 10);
  CHECK(store.find(early.fingerprint()) != nullptr);
  CHECK(store.find(late.fingerprint()) != nullptr);
}

}  // namespace
}  // namespace plexus::ring
