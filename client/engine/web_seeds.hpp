// Downloads from a torrent's web seeds, and hands the pieces to libtorrent, which checks them.
// Its own web seeding fails on redirects, folders of one file, rewritten names and servers that
// ignore ranges.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <random>
#include <set>

#include <libtorrent/torrent_handle.hpp>

#include "client/engine/surroundings.hpp"
#include "client/engine/torrent_store.hpp"
#include "client/engine/web_run.hpp"

namespace plexus::client {

class WebSeeds {
 public:
  // `throttle` is the torrent's own, and counts what arrives.
  WebSeeds(Surroundings& surroundings, lt::torrent_handle torrent, const Plan& plan,
           std::shared_ptr<Throttle> throttle, EventSink events);
  ~WebSeeds();
  WebSeeds(const WebSeeds&) = delete;
  WebSeeds& operator=(const WebSeeds&) = delete;

  // Due about twice a second. Where peers send too, it keeps out of their way.
  void step(bool peers_send);
  void on_hash_failed(int piece);

  [[nodiscard]] int connected() const;
  // The latest, while it lasts; or empty.
  [[nodiscard]] std::string trouble() const;

 private:
  // A wait that grows with each failure.
  struct Rest {
    int failures = 0;
    Clock::time_point until;
    void prolong(int factor);
  };

  struct Seed {
    std::string url;
    bool delivers = false;
    bool ignores_ranges = false;
    Rest rest;
    std::map<std::pair<int, int>, Rest> barred;  // spans of pieces that it lacks or has wrong
    int faults_in_a_row = 0;                     // of that kind
    std::vector<std::shared_ptr<WebClient>> idle;
    std::string trouble;
  };

  struct Running {
    Seed& seed;
    std::shared_ptr<WebRun> run;
    int piece_seen = 0;
    Clock::time_point moved_at = Clock::now();
  };

  struct Shared;
  enum class Need : std::uint8_t { none, in_hand, free };

  [[nodiscard]] int runs_of(const Seed& seed) const;
  [[nodiscard]] bool may_start(const Seed& seed) const;
  std::vector<Need> survey_pieces();
  void follow_priorities(const std::vector<Need>& needs);
  std::optional<std::pair<int, int>> choose_run(const Seed& seed, std::vector<Need> needs);
  void start(Seed& seed, int first, int end);
  void end(const WebRun& run, std::shared_ptr<WebClient> client, const std::string& error);
  void blame_wrong_pieces();
  void bar(Seed& seed, int first, int end);
  void complain(Seed& seed, const std::string& trouble);

  Surroundings& surroundings_;
  std::shared_ptr<Shared> shared_;
  std::vector<bool> wanted_;                         // by piece
  std::vector<lt::download_priority_t> priorities_;  // likewise
  EventSink events_;
  std::vector<Seed> seeds_;
  std::list<Running> running_;
  bool peers_send_ = false;
  std::set<std::string> told_;
  std::minstd_rand random_{std::random_device()()};
};

}  // namespace plexus::client
