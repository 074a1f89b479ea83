// 96 MiB from one seed that uploads 8 MiB/s, a round trip of 100 ms away. It needs root.
//   bench_far_seed [RUNS]
#include <future>

#include <fmt/format.h>

#include "lab/results/statistics.hpp"
#include "tests/support/household.hpp"

namespace {

using namespace plexus;
using namespace std::chrono_literals;

struct Pairing {
  std::string seed;
  std::string downloader;
  std::vector<double> seconds;

  void run(int number) {
    test::Household house({.home = {.upload = {8 * choker::mib}, .delay = 25ms, .queue = 250ms},
                           .peers = {{.delay = 25ms}},
                           .peers_speak_utp = downloader != "libtorrent over TCP",
                           .peers_are_plexus = downloader == "Plexus",
                           .content = 12s,
                           .seed_is_libtorrent = seed == "libtorrent",
                           .seed = static_cast<std::uint64_t>(number)});
    seconds.push_back(house.await_downloads());
  }
};

}  // namespace

int main(int count, char** arguments) try {
  const int runs = count > 1 ? std::max(1, std::stoi(arguments[1])) : 5;
  fmt::print("| Seed | Downloader | Seconds |\n");
  for (const char* seed : {"libtorrent", "Plexus"}) {
    std::vector<Pairing> pairings{
        {seed, "libtorrent"}, {seed, "libtorrent over TCP"}, {seed, "Plexus"}};
    for (int number = 0; number < runs; ++number) {
      std::vector<std::future<void>> running;
      running.reserve(pairings.size());
      for (Pairing& each : pairings)
        running.push_back(std::async(std::launch::async, &Pairing::run, &each, number));
      for (std::future<void>& each : running) each.get();
    }
    for (const Pairing& each : pairings) {
      fmt::print("| {} | {} | {:.1f} ({:.1f} to {:.1f}) |\n", each.seed, each.downloader,
                 lab::median_of(each.seconds), std::ranges::min(each.seconds),
                 std::ranges::max(each.seconds));
    }
  }
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
