// An authority rations admissions and drives the three-turn join. It holds no place and no record:
// members go on without it.
#pragma once

#include "ring/actor.hpp"
#include "ring/roster.hpp"

namespace plexus::ring {

// What an authority keeps across restarts. The certificates are checked anew.
struct AuthorityMemory {
  struct Entry {
    Certificate certificate;
    Roster::Presence presence = Roster::Presence::present;
    std::uint64_t voucher = 0;

    void fields(auto& io) { io(certificate, presence, voucher); }
  };

  List<Entry, Roster::capacity> roster;

  void fields(auto& io) { io(roster); }
};

class Authority : public Actor {
 public:
  // Scheideler's proof needs three. With one, nobody is displaced: for comparison only.
  static constexpr std::size_t shuffle_turns = 3;

  // The secret must be that of one of the charter's authorities.
  explicit Authority(Setup setup, const AuthorityMemory& memory = {},
                     std::size_t turns = shuffle_turns);

  [[nodiscard]] const Roster& roster() const { return roster_; }
  [[nodiscard]] AuthorityMemory memory() const;
  [[nodiscard]] std::uint64_t joins() const { return joins_; }

 protected:
  Reply answer(const Endpoint& from, const Request& request) override;

 private:
  class Shuffle;

  // A member that some join is moving, which no other may.
  struct Moving {
    Time since;
    std::optional<Member> to;  // if we signed its new certificate
    Time asked{};              // with `driver`, tells a repeated request from another join's
    AuthorityIndex driver = 0;
  };
  struct Applicant {
    Address prefix;
    std::uint64_t voucher = 0;
  };

  Reply on(const Endpoint& from, const CheckIn& check_in);
  Reply on(const Endpoint& from, const Join& join);
  Reply on(const Endpoint& from, const Renew& renew);
  Reply on(const Endpoint& from, const Notice& notice);
  Reply on(const Endpoint& from, const Leave& leave);
  Reply on(const Endpoint& from, const Audit& audit);
  Reply on(const Endpoint& /*from*/, const auto& /*for_a_member*/) { return Declined{}; }

  bool genuine(const Endpoint& from, const Join& join);
  Admission check_invitation(const Join& join, Applicant& applicant);
  Admission ration(const Join& join, Applicant& applicant);
  [[nodiscard]] Member certify_after(const Certificate& previous) const;
  void record(const Notice& notice, const std::vector<Member>& placed);
  void spread(const Ticket& ticket);
  void tidy();
  // In shuffle.cpp.
  void shuffle_in(const Member& newcomer, const std::optional<Member>& previous);

  std::size_t turns_;
  Roster roster_;
  std::map<PublicKey, Applicant> applicants_;  // whose joins are running
  std::map<Id, Moving> moving_;
  std::map<Address, Allowance> allowances_;  // of joins, by prefix
  std::array<Time, max_authorities> down_until_{};
  std::uint64_t joins_ = 0;
};

}  // namespace plexus::ring
