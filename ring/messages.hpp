// The ring's datagrams, as specified in docs/ring-protocol.md. Each request names its reply. The
// limits on the lists keep every message within max_datagram_size.
#pragma once

#include <variant>

#include "ring/documents.hpp"
#include "ring/drops.hpp"

namespace plexus::ring {

inline constexpr std::uint8_t wire_version = 1;
// What any IPv6 path carries in one piece.
inline constexpr std::size_t max_datagram_size = 1232;

// Replies.

// The request's cookie was not good: send it again with the one in this header.
struct Retry {};
struct Done {};
// The one asked has no such place, or does not serve such requests.
struct Declined {};

struct Standing {
  Time clock;
  Endpoint seen;          // where the request came from
  bool outdated = false;  // the asker's place has ended
  std::uint32_t members = 0;
  std::uint64_t joins = 0;  // since the authority started, as are the drops
  Drops drops;
  List<Certificate, 7> contacts;
  Signature signature{};  // also over the challenge

  void signed_fields(auto& io) { io(clock, seen, outdated, members, joins, drops, contacts); }
  void fields(auto& io) {
    signed_fields(io);
    io(signature);
  }
};

enum class Admission : std::uint8_t {
  accepted,
  busy,
  invalid,
  needs_invitation,
  bad_invitation,
  invitation_used_up,
  prefix_full,
  too_often,
  ring_full,
  count,
};

struct Verdict {
  Admission admission = Admission::accepted;

  void fields(auto& io) { io(admission); }
};

struct Certificates {
  List<Certificate, 8> items;

  void fields(auto& io) { io(items); }
};

using NeighbourIds = List<Id, 2 * side_size>;

struct Welcome {
  Signature signature{};  // over the challenge and the id that was greeted
  NeighbourIds neighbours;
  List<Ticket, 5> tickets;  // on ids that the greeter believes in and we do not

  void fields(auto& io) { io(signature, neighbours, tickets); }
};

// How many of a target's holders the one asked knows.
enum class Knowledge : std::uint8_t { none, some, all, count };

struct Found {
  Knowledge knowledge = Knowledge::none;
  List<Certificate, 8> members;  // the first holders; if it knows none, those nearer the target
  List<Id, 8> further_holders;

  void fields(auto& io) { io(knowledge, members, further_holders); }
};

struct Tickets {
  List<Ticket, 7> items;

  void fields(auto& io) { io(items); }
};

struct Listing {
  List<Fingerprint, 144> items;

  void fields(auto& io) { io(items); }
};

struct Records {
  List<Record, 5> items;

  void fields(auto& io) { io(items); }
};

// For each key of an Audit: its certificates from before this time have ended.
struct Cutoffs {
  List<Time, 32> times;
  Signature signature{};  // over the Audit and the times

  void fields(auto& io) { io(times, signature); }
};

// Requests to an authority.

struct CheckIn {
  using Reply = Standing;
  std::uint64_t challenge = 0;
  std::optional<Certificate> own;

  void fields(auto& io) { io(challenge, own); }
};

struct Join {
  using Reply = Verdict;
  struct Invited {
    Voucher voucher;
    Signature signature{};  // by the voucher's key, over the newcomer's

    void fields(auto& io) { io(voucher, signature); }
  };

  PublicKey key{};
  // These three repeat a Standing, so that the request is good nowhere else and not for long.
  AuthorityIndex authority = 0;
  Endpoint endpoint;
  Time clock;
  std::optional<Certificate> previous;
  std::optional<Invited> invited;
  Signature signature{};

  void signed_fields(auto& io) { io(key, authority, endpoint, clock, previous, invited); }
  void fields(auto& io) {
    signed_fields(io);
    io(signature);
  }
};

// From the authority that drives a join, to that of a member that it displaces.
struct Renew {
  using Reply = Certificates;  // the new one, or none
  AuthorityIndex driver = 0;
  Time issued;
  Certificate displaced;
  Signature signature{};

  void signed_fields(auto& io) { io(driver, issued, displaced); }
  void fields(auto& io) { io(driver, issued, displaced, signature); }
};

// The outcome of a join, from its driver to the other authorities.
struct Notice {
  using Reply = Done;
  Ticket ticket;
  List<Certificate, 3> placed;  // the newcomer first
  std::uint64_t voucher = 0;    // the start of its key; 0 for none
  Signature signature{};

  void signed_fields(auto& io) { io(ticket, placed, voucher); }
  void fields(auto& io) { io(ticket, placed, voucher, signature); }
};

struct Audit {
  using Reply = Cutoffs;
  std::uint64_t challenge = 0;
  List<PublicKey, 32> keys;

  void fields(auto& io) { io(challenge, keys); }
};

// Requests to a member.

struct Move {
  using Reply = Done;
  Certificate certificate;
  Ticket ticket;
  List<Certificate, 7> contacts;

  void fields(auto& io) { io(certificate, ticket, contacts); }
};

struct Tell {
  using Reply = Done;
  Ticket ticket;

  void fields(auto& io) { io(ticket); }
};

struct Hello {
  using Reply = Welcome;
  struct Greeter {
    Certificate certificate;
    Signature signature{};  // over the challenge and the id that is greeted

    void fields(auto& io) { io(certificate, signature); }
  };

  Id to = 0;
  std::uint64_t challenge = 0;
  std::optional<Greeter> greeter;  // none from an authority
  NeighbourIds neighbours;
  std::optional<Ticket> arrival;  // of the join that placed the greeter

  void fields(auto& io) { io(to, challenge, greeter, neighbours, arrival); }
};

struct Describe {
  using Reply = Certificates;
  List<Id, 8> ids;

  void fields(auto& io) { io(ids); }
};

struct Find {
  using Reply = Found;
  Id to = 0;
  Id target = 0;

  void fields(auto& io) { io(to, target); }
};

// Asks for tickets that speak against these ids.
struct Vet {
  using Reply = Tickets;
  List<Id, 32> ids;

  void fields(auto& io) { io(ids); }
};

struct ListTickets {
  using Reply = Tickets;
  Arc stretch;
  std::uint32_t skip = 0;

  void fields(auto& io) { io(stretch, skip); }
};

struct Store {
  using Reply = Done;
  Record record;

  void fields(auto& io) { io(record); }
};

struct ListRecords {
  using Reply = Listing;
  Certificate asker;
  Arc stretch;
  std::uint32_t skip = 0;

  void fields(auto& io) { io(asker, stretch, skip); }
};

struct GetRecords {
  using Reply = Records;
  List<Fingerprint, 5> fingerprints;

  void fields(auto& io) { io(fingerprints); }
};

// To members and authorities.
struct Leave {
  using Reply = Done;
  Id id = 0;

  void fields(auto& io) { io(id); }
};

// The position in each list is the kind on the wire: add at the end only.
using Request = std::variant<CheckIn, Join, Renew, Notice, Move, Tell, Hello, Describe, Find, Vet,
                             ListTickets, Store, ListRecords, GetRecords, Leave, Audit>;
using Reply = std::variant<Retry, Done, Declined, Standing, Verdict, Certificates, Welcome, Found,
                           Tickets, Listing, Records, Cutoffs>;

struct Header {
  std::uint32_t ring = 0;   // the start of its id
  std::uint64_t nonce = 0;  // pairs a reply with its request
  std::uint64_t cookie = 0;

  void fields(auto& io) { io(ring, nonce, cookie); }
};

struct Packet {
  Header header;
  std::variant<Request, Reply> body;
};

std::string encode(const Header& header, const Request& request);
std::string encode(const Header& header, const Reply& reply);
std::variant<Packet, Drop> decode(std::string_view datagram);

}  // namespace plexus::ring
