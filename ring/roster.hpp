// An authority's list of the keys that have been admitted, each with its newest certificate. It
// is what the rations count. It also checks the ring's answers during a join: a liar who hid
// members from the authority would get it to sign a ticket that expels them.
#pragma once

#include <map>

#include "ring/documents.hpp"

namespace plexus::ring {

class Roster {
 public:
  static constexpr std::size_t capacity = 131'072;

  enum class Presence : std::uint8_t { present, away, expelled, count };

  struct Entry {
    Member member;
    Presence presence = Presence::present;
    std::uint64_t voucher = 0;  // that admitted the key
  };

  // Of two certificates for a key the newer stays. Returns the other, if no ticket has ended it.
  std::optional<Member> enter(const Entry& entry);
  // Does nothing to a place that has ended.
  void mark(const Member& member, Presence presence);
  void apply(const Ticket& ticket);
  void forget_issued_before(Time limit);

  [[nodiscard]] const Entry* find(const PublicKey& key) const;
  [[nodiscard]] const Member* find_present(Id id) const;
  // Whether we know that it is not its key's place any more.
  [[nodiscard]] bool outdated(const Member& member) const;
  // The key's certificates from before this time have ended. For an unknown key, none has.
  [[nodiscard]] Time cutoff(const PublicKey& key) const;
  // Of those present: clockwise from the place, or half of them from each side.
  [[nodiscard]] std::vector<Member> following(Id place, std::size_t count) const;
  [[nodiscard]] std::vector<Member> around(Id place, std::size_t count) const;

  [[nodiscard]] const std::map<PublicKey, Entry>& entries() const { return entries_; }
  [[nodiscard]] std::size_t present() const { return present_.size(); }
  [[nodiscard]] std::size_t keys_in(const Address& prefix) const;
  [[nodiscard]] std::size_t keys_of(std::uint64_t voucher) const;
  // Changes whenever the entries do.
  [[nodiscard]] std::uint64_t revision() const { return revision_; }

 private:
  void index(Entry& entry);
  void unindex(const Entry& entry);

  std::map<PublicKey, Entry> entries_;
  std::map<Id, Entry*> placed_;  // present or away
  std::map<Id, Entry*> present_;
  std::map<Address, std::size_t> by_prefix_;
  std::map<std::uint64_t, std::size_t> by_voucher_;
  std::uint64_t revision_ = 0;
};

}  // namespace plexus::ring
