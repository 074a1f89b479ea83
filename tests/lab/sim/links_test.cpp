#include "tests/lab/sim/simulate.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab::sim::test {

TEST_CASE("Simulated peers behind NATs meet only if they and a common neighbour can punch holes") {
  const auto straight_from_seed = [](const std::string& choker, const std::string& go_between) {
    const Run run =
        simulate(swarm_of("size = '8M'\ntime_limit = 200",
                          {"upload = '16K', download = '16K', measured = false" + go_between,
                           "upload = '2M', pieces = 1, nat = true, start = 1",
                           "upload = '1M', nat = true, start = 2"}),
                 choker);
    return run.result.peers[1].sent_to_group[2];
  };
  CHECK(straight_from_seed("libtorrent", "") > 6 * choker::mib);
  CHECK(straight_from_seed("libtorrent", ", client = 'aria2'") == 0);
  CHECK(straight_from_seed("stock", ", client = 'libtorrent'") > 6 * choker::mib);
}

TEST_CASE(
    "A simulated libtorrent seed gives most of its link to the one peer that speaks only TCP") {
  const Run run = simulate(swarm_of("size = '64M'\nstop = 'time-limit'\ntime_limit = 100",
                                    {"upload = '256K', pieces = 1, client = 'libtorrent'",
                                     "upload = '1K', count = 3, client = 'libtorrent'",
                                     "upload = '1K', client = 'aria2'"}),
                           "stock");
  const auto& sent = run.result.peers[0].sent_to_group;
  CHECK(sent[2] > 4 * sent[1]);
}

TEST_CASE("A simulated download waits for the round trip between its two links") {
  const auto time_with = [](const std::string& top, const std::string& seed,
                            const std::string& peer) {
    const Run run = simulate(swarm_of("size = '1M'\n" + top, {"upload = '16M', pieces = 1" + seed,
                                                              "upload = '1M'" + peer}),
                             "classic");
    return figure_of(run, "g1", Measure::first_piece);
  };
  const double distant = time_with("", ", delay = 1", ", delay = 2");
  CHECK(distant - time_with("", ", delay = 1", "") == Approx(4).margin(0.1));
  CHECK(time_with("delay = 3", "", "") == distant);
}

TEST_CASE("A simulated seed's torrents share its one link and their peers never trade") {
  const Run run = simulate(swarm_of("size = '16M'\ntorrents = 4",
                                    {"upload = '256K', pieces = 1", "upload = '1M', count = 4"}),
                           "stock");
  CHECK(run.result.peers[0].held == 16 * choker::mib);
  CHECK(figure_of(run, "g1", Measure::given) == 0);
  CHECK(capacity_bound(run) == 256);
  CHECK(last_honest_finish(run).value() == Approx(256).epsilon(0.05));
}

TEST_CASE("The simulated tracker names as many peers to a starved cheat as to an honest peer") {
  // Each is fed by the few slow seeds of its first view, until it is given more.
  const Run run =
      simulate(swarm_of("size = '400M'\nview = 2\nstop = 'time-limit'\ntime_limit = 600",
                        {"upload = '8K', pieces = 1, count = 30",
                         "upload = '4M', start = 1, behaviour = 'free-rider'"}),
               "stock");
  CHECK(kib_received(run, 30) > 4 * (2 * 8 * 600));
}

TEST_CASE("Upload is idle only while an honest peer that holds less is there") {
  const auto idle_with = [](const std::string& downloader) {
    const Run run = simulate(swarm_of("size = '32M'", {"upload = '256K', pieces = 1",
                                                       "upload = '1M', start = 500" + downloader}),
                             "stock");
    return figure_of(run, "g0", Measure::idle);
  };
  CHECK(idle_with("") < 0.03);
  CHECK(idle_with(", download = '64K'") == Approx(0.75).margin(0.02));
}

}  // namespace plexus::lab::sim::test
