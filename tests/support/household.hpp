// A seed on a home link, peers that download from it alone, and the rest of the
// house, which measures its round trips and may upload too.
#pragma once

#include <atomic>
#include <list>

#include <libtorrent/session.hpp>

#include "tests/support/program.hpp"
#include "tests/support/small_internet.hpp"
#include "tests/support/tracker.hpp"

namespace plexus::test {

class Household {
 public:
  struct Setup {
    lab::LinkShape home{.upload = {choker::mib},
                        .delay = std::chrono::milliseconds(10),
                        .queue = std::chrono::milliseconds(500)};
    std::vector<lab::LinkShape> peers{{.delay = std::chrono::milliseconds(15)},
                                      {.delay = std::chrono::milliseconds(35)},
                                      {.delay = std::chrono::milliseconds(70)}};
    bool peers_speak_utp = true;
    bool peers_are_plexus = false;
    choker::Duration content = std::chrono::seconds(100);  // at the link's rate
    bool seed_is_libtorrent = false;                       // at its defaults
    Arguments options;                                     // of `plexus seed`
    std::uint64_t seed = 1;
  };
  struct Figures {
    double added_delay = 0;  // to the median round trip, in seconds
    double our_share = 0;    // of the link
    double payload_share = 0;
    double house_share = 0;
  };

  explicit Household(const Setup& setup);

  Figures watch(choker::Duration span);
  void set_upload(choker::Rate rate);
  // With one connection of CUBIC.
  void start_other_upload();
  void end_other_upload() { other_upload_ = {}; }
  // The seconds from now until the last peer has all.
  double await_downloads();
  // By a peer on the seed's own network. Gives the size, once it has all.
  choker::Bytes download_at_home();
  Running& plexus() { return *plexus_; }

 private:
  double median_round_trip(choker::Duration span);
  [[nodiscard]] choker::Bytes payload() const;

  choker::Rate upload_;
  Workspace space_;
  SmallInternet internet_;
  std::unique_ptr<Tracker> tracker_;  // names the seed alone
  std::jthread reflector_;
  client::Descriptor probe_;
  double idle_round_trip_ = 0;
  std::optional<Running> plexus_;
  std::list<Running> plexus_peers_;
  std::vector<lt::session> sessions_;
  std::vector<lt::torrent_handle> downloads_;
  std::atomic<choker::Bytes> other_uploaded_ = 0;
  std::jthread other_upload_;
};

}  // namespace plexus::test
