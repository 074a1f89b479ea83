#include <set>

#include "client/base/files.hpp"
#include "lab/backend.hpp"
#include "lab/system/process.hpp"
#include "tests/lab/fixtures.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab {

using namespace fixtures;
using namespace std::chrono_literals;

TEST_CASE("Every built-in scenario is valid and described") {
  const auto simulator = make_sim_backend();
  std::set<std::string_view> names;
  for (const BuiltinScenario& builtin : builtin_scenarios()) {
    CAPTURE(builtin.name);
    const Scenario scenario =
        load_scenario(std::string(builtin.name), {.chokers = simulator->chokers()});
    CHECK_FALSE(scenario.description.empty());
    if (scenario.stop != StopRule::time_limit) {
      CHECK_FALSE(unavailable_piece(make_plan(scenario, "stock", 1)));
    }
    names.insert(builtin.name);
  }
  for (const char* name : {"smoke", "free-riders", "honest", "large-view", "strategic",
                           "late-arrivals", "alone", "mixed", "seed-drain"}) {
    CHECK(names.contains(name));
  }
}

TEST_CASE("A wrong scenario is refused with its file and line and key") {
  const auto [addition, expected] = GENERATE(table<std::string, std::string>({
      {"cuont = 3", "swarm.toml:10: unknown key 'cuont'; did you mean 'count'?"},
      {"count = 2.5", "swarm.toml:10: count: expected a whole number"},
      {"count = -1", "swarm.toml:10: count: "},
      {"count = [1]", "swarm.toml:10: 'count': expected a number"},
      {"count = 70000", "swarm.toml:10: count: a swarm has room for"},
      {"\ndownload = 'fast'", "swarm.toml:11: download: "},
      {"download = 256K", "swarm.toml:10: 'download = 256K' is not TOML"},
      {"pieces = nan", "swarm.toml:10: pieces: "},
      {"pieces = 1", "swarm.toml:1: group: no [[group]] downloads anything"},
      {"behaviour = 'sneaky'", "swarm.toml:10: behaviour: 'sneaky' is not one of: honest, "},
      {"choker = 'propshare'", "swarm.toml:10: choker: 'propshare' is not one of this back"},
      {"tuning.slotz = 3", "swarm.toml:10: tuning.slotz: no choker reads this"},
      {"false_data = true", "swarm.toml:10: false_data: is not for an honest group"},
      {"arrival = 'poisson'", "swarm.toml:10: arrival: needs over or interval"},
      {"delay = 40", "swarm.toml:10: delay: must be at most 10 s; write milliseconds as"},
      {"loss = 2", "swarm.toml:10: loss: "},
      {"torrent = 2", "swarm.toml:10: torrent: "},
      {"compare_with = 'x'", "swarm.toml:10: compare_with: no group is named 'x'"},
      {"count = 300\nprefixes = 1", "swarm.toml:11: prefixes: each has room for 254 peers"},
      {"[[group]]\nname = 'more'", "swarm.toml:10: upload: this key is missing"},
      {"[[group]]\nname = 'seed'\nupload = '1M'", "swarm.toml:11: name: an earlier group"},
  }));
  const std::string text = small_swarm + addition;
  CHECK(refusal_of([&] { scenario_of(text); }).substr(0, expected.size()) == expected);
}

TEST_CASE("A scenario of a later version is refused as such") {
  CHECK(refusal_of([] { scenario_of("version = 2\nnovelty = 1\n" + small_swarm); }) ==
        "swarm.toml:1: version: this program reads up to version 1");
}

TEST_CASE("Overrides reach the top and a group and the tuning") {
  const Scenario scenario = scenario_of(
      small_swarm, {"round=500ms", "peers.count = 7", "tuning.slots=3", "peers.tuning.slots=9"});
  CHECK(scenario.groups[1].settings.round == 500ms);
  CHECK(scenario.groups[1].count == 7);
  CHECK(scenario.groups[0].settings.tuned("slots", 0) == 3);
  CHECK(scenario.groups[1].settings.tuned("slots", 0) == 9);
  CHECK(scenario_of(small_swarm, {"seed.count=0"}).groups.size() == 1);
  CHECK(refusal_of([] { scenario_of(small_swarm, {"nobody.count=1"}); }) ==
        "--set 'nobody.count=1': no such group; there are: seed, peers");
  CHECK(refusal_of([] { scenario_of(small_swarm, {"piece_size=100K"}); }) ==
        "--set 'piece_size=100K': piece_size: must be a power of two from 16K to 256M");
}

TEST_CASE("A scenario saved as UTF-16 with CRLF and other spellings reads as the clean one") {
  std::string bytes = "\xff\xfe";
  for (const char letter :
       small_swarm + "download = '256 KiB/s'\npieces = '25%'\nstay = '1.5m'\n") {
    if (letter == '\n') bytes += {'\r', '\0'};
    bytes += {letter, '\0'};
  }
  const lab::TemporaryFolder folder;
  client::write_atomically(folder / "windows.toml", bytes);
  const Scenario scenario = load_scenario(folder / "windows.toml");
  CHECK(scenario.name == "windows");
  CHECK(scenario.groups[1].download == Rate{256 * 1024});
  CHECK(scenario.groups[1].pieces == 0.25);
  CHECK(scenario.groups[1].stay == 90s);
}

TEST_CASE("A seed gives the same peers under every choker and another seed gives others") {
  const Scenario scenario = scenario_of(
      small_swarm + "count = 20\narrival = 'poisson'\nover = 60\npieces = 0.25\nupload_spread = 2");
  const Plan one = make_plan(scenario, "stock", 5);
  const Plan same = make_plan(scenario, "plxu", 5);
  const Plan other = make_plan(scenario, "stock", 6);
  for (int peer = 1; peer <= 20; ++peer) {
    CHECK(one.peers[peer].arrival == same.peers[peer].arrival);
    CHECK(one.peers[peer].upload == same.peers[peer].upload);
    CHECK(one.starting_pieces(peer) == same.starting_pieces(peer));
    CHECK(one.starting_pieces(peer).size() == 4);
    CHECK(one.peers[peer].arrival != other.peers[peer].arrival);
    CHECK(one.peers[peer].upload >= Rate{64 * 1024});
    CHECK(one.peers[peer].upload <= Rate{256 * 1024});
  }
}

TEST_CASE("Poisson arrivals have the mean interval and only those after the warm-up are measured") {
  const Plan plan = plan_of(small_swarm + "count = 4000\narrival = 'poisson'\ninterval = 2",
                            {"measure_from=1000"});
  CHECK(choker::to_seconds(plan.peers.back().arrival) == Approx(8000).epsilon(0.05));
  CHECK_FALSE(plan.awaits(400));
  CHECK(plan.awaits(600));
}

TEST_CASE("Peers get a prefix each unless their group shares some or one address") {
  const auto distinct = [](const std::string& keys, int turns) {
    const Plan plan = plan_of(small_swarm + "count = 30\n" + keys);
    std::set<choker::Address> hosts;
    std::set<choker::Address> networks;
    for (int peer = 1; peer <= 30; ++peer) {
      for (int turn = 0; turn < turns; ++turn) {
        hosts.insert(plan.address_of(peer, turn).host());
        networks.insert(plan.address_of(peer, turn).network());
      }
    }
    REQUIRE_FALSE(networks.contains(plan.address_of(0).network()));
    return std::vector{hosts.size(), networks.size()};
  };
  using Counts = std::vector<std::size_t>;
  CHECK(distinct("", 1) == Counts{30, 30});
  CHECK(distinct("", 5) == Counts{150, 30});
  CHECK(distinct("prefixes = 1", 5) == Counts{150, 1});
  CHECK(distinct("prefixes = 4\nipv6 = true", 5) == Counts{150, 4});
  CHECK(distinct("one_address = true", 5) == Counts{1, 1});
}

TEST_CASE("A piece that only an adversary holds is unavailable") {
  CHECK_FALSE(unavailable_piece(plan_of(small_swarm)));
  CHECK(unavailable_piece(plan_of(small_swarm, {"seed.behaviour=free-rider"})) == 0);
}

}  // namespace plexus::lab
