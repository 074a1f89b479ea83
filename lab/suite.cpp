#include "lab/suite.hpp"

#include <fmt/format.h>

#include "choker/random.hpp"
#include "lab/scenario_file.hpp"

namespace plexus::lab {

std::vector<SuiteSwarm> everyday_swarms() {
  constexpr std::string_view prefix = "everyday-";
  std::vector<SuiteSwarm> swarms;
  for (const auto& [name, text] : builtin_scenarios()) {
    if (name.starts_with(prefix))
      swarms.push_back({std::string(name.substr(prefix.size())), std::string(text)});
  }
  return swarms;
}

SuiteSwarm random_swarm(std::uint64_t seed) {
  choker::Random random(seed);
  const auto one_of = [&](const std::vector<int>& values) { return random.pick(values); };
  const int downloaders = one_of({2, 3, 5, 8, 12, 20, 26});
  const int size = one_of({12, 16, 24, 48});
  const int span = one_of({1, 1, 60, 120, 300});
  std::string text = fmt::format(
      "description = \"Drawn from seed {}\"\nsize = \"{}M\"\npiece_size = "
      "\"{}K\"\nannounce_interval = 60\n",
      seed, size, one_of({64, 128, 256}));
  const auto add_group = [&](std::string_view name, int count, std::string_view more) {
    const int upload = one_of({128, 256, 512, 1024});
    const int spread = one_of({1, 2, 4});
    if (count == 0) return;
    text += fmt::format(
        "\n[[group]]\nname = \"{}\"\ncount = {}\nupload = \"{}K\"\nupload_spread = {}\n"
        "delay = \"22ms\"\ndelay_spread = 2.2\nknows_upload = false\n{}\n",
        name, count, upload, spread, more);
  };
  const auto add_downloaders = [&](std::string_view name, int count, std::string_view more) {
    add_group(name, count,
              fmt::format("start = 2\nover = {}\nstay = {}\n{}", span, one_of({0, 0, 60}), more));
  };
  const auto percent_of = [&](int whole, const std::vector<int>& shares) {
    return whole * one_of(shares) / 100;
  };
  const int others = percent_of(downloaders, {0, 0, 50, 80});
  const int hidden = percent_of(downloaders - others, {0, 45, 66});
  add_group("seeds", one_of({1, 1, 2, 6}), "pieces = 1");
  add_downloaders("open", downloaders - others - hidden, "");
  add_downloaders("behind-nat", hidden, "nat = true");
  add_downloaders("others", others, "client = \"libtorrent\"");
  add_downloaders("free-riders", percent_of(downloaders, {0, 10, 25}),
                  "behaviour = \"free-rider\"");
  return {fmt::format("random-{}", seed), text};
}

}  // namespace plexus::lab
