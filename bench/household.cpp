// What seeding does to a home link, under Plexus and under libtorrent. It needs root.
//   bench_household [RUNS [PART OF A CASE'S NAME]]
#include "tests/support/household.hpp"

#include <future>

#include <fmt/format.h>

#include "lab/results/statistics.hpp"

namespace {

using namespace plexus;
using namespace std::chrono_literals;
using test::Household;
using Rows = std::vector<std::pair<std::string, Household::Figures>>;

// The figures of the last `span` before `by` has passed.
Household::Figures settled(Household& house, choker::Duration by, choker::Duration span) {
  house.watch(by - span);
  return house.watch(span);
}

Rows steady(Household& house) { return {{"15 to 25 s", settled(house, 25s, 10s)}}; }

Rows shared(Household& house) {
  house.watch(20s);
  house.start_other_upload();
  Rows rows{{"10 to 15 s after its start", settled(house, 15s, 5s)},
            {"15 to 45 s after its start", house.watch(30s)}};
  house.end_other_upload();
  rows.emplace_back("20 to 30 s after its end", settled(house, 30s, 10s));
  return rows;
}

Rows changing(Household& house) {
  house.watch(20s);
  house.set_upload({choker::mib / 2.0});
  Rows rows{{"20 to 30 s after halving", settled(house, 30s, 10s)}};
  house.set_upload({choker::mib});
  rows.emplace_back("20 to 30 s after doubling", settled(house, 30s, 10s));
  return rows;
}

struct Case {
  std::string name;
  Rows (*play)(Household&);
  void (*adjust)(Household::Setup&) = [](auto&) {};
  int at_once = 10;  // that two cores carry
};

const std::vector<Case> cases{
    {"1 MiB/s", steady},
    {"128 KiB/s", steady, [](auto& setup) { setup.home.upload = {128 * choker::kib}; }},
    {"8 MiB/s", steady, [](auto& setup) { setup.home.upload = {8 * choker::mib}; }, 2},
    {"another upload", shared},
    {"a changing rate", changing},
    {"a bloated peer", steady,
     [](auto& setup) {
       setup.peers[0].download = {64 * choker::kib};
       setup.peers[0].queue = 1s;
     }},
    {"1% loss, 12 peers", steady,
     [](auto& setup) {
       setup.home.loss = 0.01;
       for (int more = 0; more < 9; ++more) setup.peers.push_back(setup.peers[more]);
     }},
    {"1% loss, 3 peers", steady, [](auto& setup) { setup.home.loss = 0.01; }},
};

std::string spread(const std::vector<Rows>& runs, std::size_t row,
                   double Household::Figures::*figure, double scale) {
  std::vector<double> values;
  values.reserve(runs.size());
  for (const Rows& run : runs) values.push_back(run[row].second.*figure * scale);
  return fmt::format("{:.0f} ({:.0f} to {:.0f})", lab::median_of(values), std::ranges::min(values),
                     std::ranges::max(values));
}

void measure(const Case& each, bool utp, int runs) {
  std::array<std::vector<Rows>, 2> by_seed;
  for (int started = 0; started < 2 * runs;) {
    std::vector<std::pair<int, std::future<Rows>>> running;
    for (; started < 2 * runs && std::ssize(running) < each.at_once; ++started) {
      Household::Setup setup{.peers_speak_utp = utp,
                             .seed_is_libtorrent = started % 2 == 1,
                             .seed = static_cast<std::uint64_t>(started / 2)};
      each.adjust(setup);
      running.emplace_back(started % 2, std::async(std::launch::async, [setup, &each] {
                             Household house(setup);
                             return each.play(house);
                           }));
    }
    for (auto& [seed, rows] : running) by_seed.at(seed).push_back(rows.get());
  }
  using Figures = Household::Figures;
  for (std::size_t row = 0; row < by_seed[0][0].size(); ++row) {
    for (const std::vector<Rows>& all : by_seed) {
      fmt::print("| {}, {} | {} | {} | {} | {} | {} | {} |\n", each.name, all[0][row].first,
                 utp ? "uTP" : "TCP", &all == by_seed.data() ? "Plexus" : "libtorrent",
                 spread(all, row, &Figures::added_delay, 1000),
                 spread(all, row, &Figures::our_share, 100),
                 spread(all, row, &Figures::payload_share, 100),
                 spread(all, row, &Figures::house_share, 100));
    }
  }
  std::fflush(stdout);
}

}  // namespace

int main(int count, char** arguments) try {
  const int runs = count > 1 ? std::max(1, std::stoi(arguments[1])) : 5;
  fmt::print("| Case | Peers | Seed | Added ms | % of link | % as payload | % for the house |\n");
  for (const Case& each : cases) {
    for (const bool utp : {true, false}) {
      if (count <= 2 || test::contains(each.name + (utp ? " uTP" : " TCP"), arguments[2]))
        measure(each, utp, runs);
    }
  }
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
