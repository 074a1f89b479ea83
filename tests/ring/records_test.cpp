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
  RecordStore store(rank_by_owner);
  const Record honest = unsigned_record(1, 100);
  store.put(honest);
  for (int second = 0; second < 3; ++second) {
    for (int owner = 0; owner < 256; ++owner) {
      const Time issued{std::chrono::seconds(second)};
      if (owner != 100) store.put(unsigned_record(1, static_cast<std::uint8_t>(owner), issued));
    }
  }
  CHECK(store.size() == RecordStore::topic_capacity);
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
