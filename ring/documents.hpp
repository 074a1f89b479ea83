// What is signed once and then passed from hand to hand. Notary makes and checks these.
#pragma once

#include "ring/archive.hpp"
#include "ring/charter.hpp"

namespace plexus::ring {

// An authority's word that this key was at this endpoint.
struct Certificate {
  PublicKey key{};
  Endpoint endpoint;
  Time issued;
  AuthorityIndex authority = 0;
  Signature signature{};

  void signed_fields(auto& io) { io(key, endpoint, issued, authority); }
  void fields(auto& io) { io(key, endpoint, issued, authority, signature); }
  friend bool operator==(const Certificate&, const Certificate&) = default;
};

// A certificate that has been checked, with the place that its hash gives it.
struct Member : Certificate {
  Id id = 0;
};

// An authority's account of one join: where it found nobody, and whose places ended.
struct Ticket {
  // Joins run at once, on authorities whose clocks differ a little, so a member this new may have
  // been overlooked. Only its name in `ended` expels it.
  static constexpr Duration grace = std::chrono::seconds(20);

  Time issued;
  AuthorityIndex authority = 0;
  List<Arc, 2> cleared;  // each from a new id to the id that it displaced
  List<Id, 8> ended;
  Signature signature{};

  [[nodiscard]] bool names(Id id) const { return std::ranges::count(ended, id) > 0; }
  [[nodiscard]] bool clears(Id id) const {
    return std::ranges::any_of(cleared, [&](const Arc& arc) { return arc.contains(id); });
  }
  [[nodiscard]] bool expels(const Member& member) const {
    return names(member.id) || (member.issued + grace < issued && clears(member.id));
  }
  [[nodiscard]] bool concerns(const Arc& stretch) const {
    return std::ranges::any_of(cleared, [&](const Arc& arc) { return arc.meets(stretch); }) ||
           std::ranges::any_of(ended, [&](Id id) { return stretch.contains(id); });
  }

  void signed_fields(auto& io) { io(issued, authority, cleared, ended); }
  void fields(auto& io) { io(issued, authority, cleared, ended, signature); }
  friend bool operator==(const Ticket&, const Ticket&) = default;
};

// A hash of an info-hash, so that holders do not learn of torrents that they did not know.
using Topic = Digest;
constexpr Id place_of(const Topic& topic) { return leading_number(topic); }

// Stands for a record in a listing.
using Fingerprint = std::uint64_t;

// A member's word that it is in a swarm. The address is the certificate's, so that nobody can
// send a swarm to a third party.
struct Record {
  Topic topic{};
  std::uint16_t port = 0;
  Time issued;
  Certificate owner;
  Signature signature{};

  [[nodiscard]] Endpoint peer() const { return {owner.endpoint.address, port}; }
  [[nodiscard]] Fingerprint fingerprint() const { return leading_number(signature); }

  void signed_fields(auto& io) { io(topic, port, issued, owner); }
  void fields(auto& io) { io(topic, port, issued, owner, signature); }
};

// An authority's word that whoever has the secret of `key` may bring in so many members.
struct Voucher {
  PublicKey key{};
  Time expires;
  std::uint16_t seats = 0;
  AuthorityIndex authority = 0;
  Signature signature{};

  void signed_fields(auto& io) { io(key, expires, seats, authority); }
  void fields(auto& io) { io(key, expires, seats, authority, signature); }
};

// The secret never goes over the network, so an eavesdropper cannot use up the seats.
struct Invitation {
  Voucher voucher;
  SecretKey secret;

  void fields(auto& io) { io(voucher, secret.bytes); }
};

}  // namespace plexus::ring
