// Measures what AIPS needs from what one peer can see. A choker owns one and feeds it from its
// hooks of the same names.
//
// What arrives from a peer while it serves us is one slot's worth of its upload. The links that
// those rates stand for, and our own, are split into two classes. A peer that never served us is
// placed by how fast it announces pieces, against the peers whose class is known.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "choker/aips_formula.hpp"
#include "choker/choker.hpp"

namespace plexus::choker {

enum class SpeedClass : std::uint8_t { unknown, slow, fast };

// Two classes of speeds, each given by its median.
struct SpeedSplit {
  double slow = 0;
  double fast = 0;

  [[nodiscard]] SpeedClass classify(double speed) const {
    return speed * speed > slow * fast ? SpeedClass::fast : SpeedClass::slow;
  }
};

// Cuts positive speeds where their logarithms vary least within the two parts (Otsu's method).
// Nothing if there are too few, or if the parts are less than a factor of two apart.
std::optional<SpeedSplit> split_speeds(std::vector<double> speeds);

class AipsEstimator {
 public:
  explicit AipsEstimator(const Choker& owner) : owner_(owner) {}

  void on_received(const Peer& peer, Bytes bytes);
  void on_sent(const Peer& peer, Bytes bytes);
  void on_interest(const Peer& peer);
  void on_swarm_reported(int downloaders) { reported_size_ = downloaders; }
  void on_round();

  // Nothing while the swarm looks like one class, or too little has been seen.
  [[nodiscard]] const std::optional<SwarmEstimate>& swarm() const { return swarm_; }
  [[nodiscard]] SpeedClass class_of(const Peer& peer) const;
  // The given peers less those known to be fast, unless all are. Strangers stay in, or no slow
  // peer would ever give a newcomer its first piece.
  [[nodiscard]] std::vector<const Peer*> slowest_of(std::vector<const Peer*> peers) const;
  // Those of the given peers that are known to be fast, or all if none is.
  [[nodiscard]] std::vector<const Peer*> fastest_of(std::vector<const Peer*> peers) const;
  // The share of so many slots for which we have no fast partner.
  [[nodiscard]] double idle_share(int slots) const;
  // The median slot of the neighbours that do not speak px_plx. Zero while too few are known.
  [[nodiscard]] Rate usual_slot() const { return usual_slot_; }
  // By what to multiply our number of slots, if each now carries this much.
  [[nodiscard]] double width(Rate own_slot) const;
  [[nodiscard]] std::vector<Estimate> estimates() const;

  // Does nothing, as the hints of Choker.
  void prefetch_for(PeerId /*id*/) const {}

 private:
  // Between BEP 3's five and libtorrent's eight.
  static constexpr double most_stock_slots = 6;

  // The rate of a transfer while it runs, leaving out its pauses.
  struct Flow {
    double bytes = 0;
    double seconds = 0;

    void add(Bytes amount, Time now, Time& previous, Duration round);
    [[nodiscard]] double rate(Duration round) const;  // 0: not known
  };
  struct Record {
    PeerId id;
    Address address;
    Time last_seen;
    Time last_received = never;  // never: the transfer has paused
    Flow upload;
    Time watched_from = never;  // never: not seen as a downloader yet
    int pieces_at_first = 0;
    int pieces_gained = 0;
    double progress = 0;  // pieces a second; 0: not known
    bool newcomer = false;
    bool speaks_plx = false;
    SpeedClass speed = SpeedClass::unknown;
  };

  Record& record_of(const Peer& peer);
  void retire(Record& record);
  void watch(const Peer& peer);
  std::vector<Record*> downloaders_seen();
  [[nodiscard]] double speed_of(const Record& record) const;  // 0: not known
  void measure_stock_slots();
  void classify(const std::vector<Record*>& records, const SpeedSplit& split) const;
  static double fast_share_of(const std::vector<Record*>& records, bool we_are_fast);

  const Choker& owner_;
  std::vector<Record> present_;  // by slot
  std::deque<Record> departed_;  // oldest first
  Flow own_upload_;
  Time last_sent_ = never;
  Rate usual_slot_;
  double stock_slots_ = most_stock_slots;  // how many of the rates that we get fill such a link
  double stock_share_ = 0;                 // of the downloaders among our neighbours
  int reported_size_ = 0;
  double size_ = 0;
  int splits_failed_ = 0;  // in a row
  std::optional<SwarmEstimate> swarm_;
};

}  // namespace plexus::choker
