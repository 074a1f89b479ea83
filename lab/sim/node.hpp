// The state of one simulated peer in one torrent.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "choker/choker.hpp"
#include "lab/scenario.hpp"
#include "lab/sim/download.hpp"

namespace plexus::lab::sim {

using choker::Time;

inline constexpr int nobody = -1;

// What is read of every connection for each piece and each wake, kept small for the cache.
struct Neighbour {
  int node = nobody;
  PieceIndex wanted = no_piece;  // one that it has and we lack: we are interested while it lasts
  int pieces_reported = 0;       // to our choker
  bool interested = false;       // in us
  choker::PeerId id;             // as in its Link
};

// The rest of a connection, with the transfer from us to the neighbour.
struct Link {
  double turn = 0;  // the lowest is served next
  Time ready_at;    // when the neighbour's requests get here
  double weight = 1;
  Bytes sent = 0;
  Bytes limit = 0;                                  // 0 without a grant
  choker::PeerId id;                                // our choker's name for the neighbour
  choker::PeerId far_id;                            // its choker's name for us
  Request request;                                  // being served
  choker::Reason reason = choker::Reason::starter;  // of the grant
  bool unchoked = false;  // on the wire: it has a grant that is not used up
  bool serving = false;
  bool yields = false;  // to TCP on the same uplink, as libtorrent's uTP does
  // The neighbour's moving average of our speed, as it stood when it last asked for pieces.
  Rate pace;
  Time asked_at;
  Bytes sent_when_asked = 0;
  Bytes sent_recorded = 0;
  std::vector<Request> queued;  // behind it
  std::vector<PieceIndex> starter;

  void cancel_requests(Download& download) {
    download.cancel(request);
    for (Request& later : queued) download.cancel(later);
    queued.clear();
  }
};

class TokenBucket {
 public:
  TokenBucket() = default;
  // It starts empty, so that nobody ever gets ahead of the rate.
  TokenBucket(Rate rate, Duration burst, Time now)
      : rate_(rate),
        depth_(static_cast<double>(rate.over(burst) + 2 * choker::block_size)),
        filled_at_(now) {}

  [[nodiscard]] Rate rate() const { return rate_; }
  void set_rate(Rate rate, Time now) {
    available(now);
    rate_ = rate;
  }
  // In whole blocks.
  Bytes available(Time now) {
    const double elapsed = choker::to_seconds(now - std::exchange(filled_at_, now));
    tokens_ = std::min(depth_, tokens_ + rate_.bytes_per_second * elapsed);
    return static_cast<Bytes>(tokens_) / choker::block_size * choker::block_size;
  }
  void spend(Bytes bytes) { tokens_ -= static_cast<double>(bytes); }
  [[nodiscard]] Time next_block_at() const {
    const double short_by = static_cast<double>(choker::block_size + 1) - tokens_;
    return filled_at_ + choker::from_seconds(short_by / rate_.bytes_per_second);
  }

 private:
  Rate rate_;
  double depth_ = 0;
  double tokens_ = 0;
  Time filled_at_;
};

struct Node {
  int number = 0;
  int peer = 0;  // the same, unless this is a further torrent of a seed
  int torrent = 0;
  Progress progress = Progress::truthful;
  bool false_data = false;
  bool by_deficit = false;  // Link::turn is bytes sent less bytes received
  bool flush_due = false;

  bool fetched_any = false;
  std::unique_ptr<choker::Choker> choker;  // null while it is not in the swarm
  Time wake_at = choker::never;            // the one that is in the queue
  Time upload_at = choker::never;          // likewise
  std::vector<Neighbour> neighbours;       // by the choker's slot
  std::vector<Link> links;                 // likewise
  std::vector<std::uint32_t> serving;      // slots that we may send to
  double turn = 0;                         // of the link served last
  TokenBucket upload;
  Time had_room_at;            // on its uplink
  TokenBucket download_limit;  // a rate of zero: none

  Download download;
  PieceSet announced;  // of those it holds; none unless it is truthful
  int pieces_announced = 0;
  Bytes fed = 0;  // since it last asked the tracker
  int connections = 0;
  int requests_since_survey = 0;
  Time surveyed_at;                                // when it last counted its neighbours' pieces
  std::vector<std::pair<PieceIndex, int>> spoilt;  // pieces with false data, and who sent it

  choker::Endpoint endpoint;
  std::optional<choker::Address> key;  // on the ring
  int address_turn = 0;
  int life = 0;           // counts its chokers, whose ids mean nothing to the next
  bool has_view = false;  // the tracker has named peers since it last dropped them all
  Time announce_at = choker::never;
  std::vector<choker::Address> banned;
  std::shared_ptr<choker::Host> host;
};

}  // namespace plexus::lab::sim
