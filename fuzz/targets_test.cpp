// A little of each fuzz target, so that none falls behind the code that it tests.
#include <random>

#include "client/base/text.hpp"
#include "fuzz/target.hpp"
#include "tests/support/catch.hpp"

namespace plexus::fuzz {
namespace {

TEST_CASE("each fuzz target takes its seeds whole and cut short and with a byte changed") {
  std::mt19937 random(1);
  for (const Target* target : targets()) {
    CAPTURE(target->name);
    const std::vector<std::string> seeds = target->seeds();
    REQUIRE_FALSE(seeds.empty());
    for (const std::string& seed : seeds) {
      std::string changed = seed;
      changed[random() % seed.size()] = static_cast<char>(random());
      for (const std::string& input : {seed, changed, seed.substr(0, random() % seed.size())}) {
        CAPTURE(client::to_hex(input));
        CHECK_NOTHROW(target->run(input));
      }
    }
  }
}

}  // namespace
}  // namespace plexus::fuzz
