// A swarm to try chokers in, as read from its TOML file. docs/scenarios.md describes each key.
// Every time counts from the start of the run.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "choker/setup.hpp"

namespace plexus::lab {

using choker::Bytes;
using choker::Duration;
using choker::Rate;

inline constexpr Duration forever = Duration::max();

enum class Client : std::uint8_t {
  plexus,
  aria2,
  transmission,
  qbittorrent,
  libtorrent,  // at its defaults; each of the next changes one
  libtorrent_anti_leech,
  libtorrent_rate_based,
  libtorrent_super_seed,
};

// The others tell only their totals, and not whom they serve.
constexpr bool runs_in_the_lab(Client client) {
  return client == Client::plexus || client >= Client::libtorrent;
}

// Selects the upload policy, and the defaults of Conduct.
enum class Behaviour : std::uint8_t {
  honest,
  free_rider,
  large_view,    // a free-rider that connects to many more peers
  reconnecting,  // a free-rider that keeps coming back from a new address
  strategic,     // gives the least that keeps a slot
  aggressive,    // the same, with false data
  conservative,  // gives only after receiving
  tyrant,        // ranks peers by return per byte
  colluder,      // answers every walk with a friend
  endless,       // downloads the same torrent for ever
};

// What a peer tells others of its pieces.
enum class Progress : std::uint8_t {
  truthful,
  withheld,  // none, ever
  faked,     // each piece fetched over this connection, whether it keeps it or not
};

// What an upload policy cannot express, and each back end carries out.
struct Conduct {
  bool offers_plx = false;  // adversaries only; an honest peer's choker decides
  bool false_data = false;  // every block that it sends fails the hash check
  bool endless = false;     // on finishing it drops its pieces and connections, and starts again
  bool colludes = false;    // it answers walks, and starts its own, naming a friend
  bool pools = false;       // it passes what it gets on to its friends
  double stake = 0;         // the share of its capacity that a free-rider spends on bait
  Progress progress = Progress::truthful;
  Duration reconnect_every = forever;  // it drops all connections, and asks the tracker again
  bool changes_address = false;        // whenever it reconnects or starts again
};

enum class Arrival : std::uint8_t {
  together,
  spread,   // one at a random moment of each interval
  poisson,  // an interval apart on average
  in_turn,  // each an interval after the one before has finished
  regular,  // exactly an interval apart
};

enum class Addressing : std::uint8_t {
  own_prefix,       // each peer has a /24, or an IPv6 /56, to itself
  shared_prefixes,  // the group lies within Group::prefixes of them
  one_address,
};

struct Group {
  std::string name;
  int count = 1;
  Rate upload;    // the link's capacity; above zero
  Rate download;  // zero: no limit
  // Each peer's upload is drawn, evenly in its logarithm, from upload / this to upload * this.
  double upload_spread = 1;
  Duration delay{};         // between the peer and the middle of the network, one way
  double delay_spread = 1;  // as upload_spread
  Duration queue = std::chrono::milliseconds(250);  // the longest wait in its router, each way
  double loss = 0;                                  // of the packets that it sends
  bool nat = false;
  // Until then it can upload only at this rate. Simulator only.
  Duration throttled_until{};
  Rate throttled_upload;
  bool knows_upload = true;  // the user has told the client: see choker::make_host

  Client client = Client::plexus;
  Behaviour behaviour = Behaviour::honest;
  Conduct conduct;
  std::string choker;         // empty: the one under test
  choker::Settings settings;  // the scenario's, with the group's own tuning on top

  bool measured = true;        // if not, it is only part of the others' surroundings
  double pieces = 0;           // the share held at the start, drawn at random; 1: a seed
  std::optional<int> torrent;  // from 0. Empty: seeds hold all, and downloaders take them in turn
  Arrival arrival = Arrival::together;
  Duration start{};
  Duration interval{};
  Duration stay{};                // after finishing; a seed's counts from its arrival
  Duration restart_at = forever;  // the client stops and starts again, with its stored ledger

  int view = 50;  // peers that the tracker names in one answer; it dials them all
  bool accepts_incoming = true;
  Addressing addressing = Addressing::own_prefix;
  int prefixes = 1;
  bool ipv6 = false;

  // That the ring has certified for each peer; it takes the next whenever it changes address.
  int keys = 1;

  std::string compare_with;  // a group whose download time this one's is set against

  [[nodiscard]] bool honest() const { return behaviour == Behaviour::honest; }
  // Whether it gives in order to get, if only as little as it must.
  [[nodiscard]] bool trades() const {
    return honest() || behaviour == Behaviour::strategic || behaviour == Behaviour::aggressive ||
           behaviour == Behaviour::conservative || behaviour == Behaviour::tyrant;
  }
  [[nodiscard]] bool seeds() const { return pieces >= 1; }
  [[nodiscard]] bool reachable() const { return accepts_incoming && !nat; }
  [[nodiscard]] bool is_under_test() const {
    return honest() && choker.empty() && client == Client::plexus;
  }
};

enum class StopRule : std::uint8_t {
  honest_done,  // every measured honest downloader has finished
  all_done,     // every measured downloader that is not endless has
  time_limit,
};

enum class RingUse : std::uint8_t {
  off,
  on,    // peers prove their keys, and the ledger follows them
  only,  // and those with a key trade with no others
};

struct Scenario {
  std::string name;
  std::string description;
  std::string text;                    // the file as written
  std::vector<std::string> overrides;  // KEY=VALUE, applied on top of the text
  std::set<std::string> keys;          // that either sets, for the swarm or for a group

  int torrents = 1;
  Bytes size = 0;  // of each
  Bytes piece_size = 0;
  choker::Settings settings;
  Duration announce_interval{};  // how often a peer asks the tracker again
  Duration delay{};              // between two peers whose groups set none, one way

  RingUse ring = RingUse::off;

  StopRule stop = StopRule::honest_done;
  Duration time_limit{};  // ends the run under every rule
  // Only peers due to arrive in this span are measured, which leaves out a warm-up and the tail.
  Duration measure_from{};
  Duration measure_until = forever;

  std::vector<Group> groups;

  [[nodiscard]] int pieces() const {
    return static_cast<int>((size + piece_size - 1) / piece_size);
  }
  [[nodiscard]] Bytes size_of(choker::PieceIndex piece) const {
    return choker::TorrentShape{.piece_size = piece_size, .size = size}.size_of(piece);
  }
};

}  // namespace plexus::lab
