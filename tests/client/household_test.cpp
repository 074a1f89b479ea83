// A seed on a home link. bench_household has the figures; these hold on a busy machine too.
#include "tests/support/household.hpp"

#include "tests/support/catch.hpp"

namespace plexus::test {
namespace {

using namespace std::chrono_literals;

Household::Setup slow_home(bool peers_speak_utp) {
  Household::Setup setup{.peers_speak_utp = peers_speak_utp};
  setup.home.upload = {256 * choker::kib};
  setup.home.queue = 1s;
  return setup;
}

bool comes_to(Household& house, bool (*holds)(const Household::Figures&)) {
  for (int tries = 0; tries < 20; ++tries) {
    if (holds(house.watch(4s))) return true;
  }
  return false;
}

TEST_CASE("seeding fills the link and keeps its queue short and tells its rate") {
  if (!SmallInternet::is_possible()) SKIP_TEST("needs root and a TUN device");
  Household house(slow_home(GENERATE(false, true)));
  house.watch(8s);
  CHECK(comes_to(house, [](auto& now) { return now.added_delay < 0.07 && now.our_share > 0.9; }));
  const Json link = house.plexus().last_progress()["link"];
  CHECK(link["upload_capacity"].get<double>() == Approx(256 * choker::kib).epsilon(0.25));
  CHECK(link["incoming_tcp"].get<int>() + link["incoming_utp"].get<int>() >= 3);
  CHECK(house.plexus().events("reachable").size() == 1);
}

TEST_CASE("seeding to TCP peers gives way to another upload and comes back") {
  if (!SmallInternet::is_possible()) SKIP_TEST("needs root and a TUN device");
  Household house(slow_home(false));
  house.watch(12s);
  house.start_other_upload();
  CHECK(comes_to(house, [](auto& now) { return now.house_share > 0.7; }));
  house.plexus().await("progress", [](const Json& line) { return line["link"]["yielding"]; });
  house.end_other_upload();
  CHECK(comes_to(house, [](auto& now) { return now.our_share > 0.9; }));
}

TEST_CASE("with --no-yield the router's queue fills") {
  if (!SmallInternet::is_possible()) SKIP_TEST("needs root and a TUN device");
  Household::Setup setup = slow_home(false);
  setup.options = {"--no-yield"};
  Household house(setup);
  house.watch(8s);
  CHECK(house.watch(5s).added_delay > 0.2);
  CHECK(house.plexus().last_progress()["link"]["upload_capacity"].is_null());
}

TEST_CASE("a peer in the house is not held to the link's rate") {
  if (!SmallInternet::is_possible()) SKIP_TEST("needs root and a TUN device");
  Household::Setup setup = slow_home(false);
  setup.options = {"--choker", "stock"};
  Household house(setup);
  house.plexus().await("progress",
                       [](const Json& line) { return !line["link"]["upload_capacity"].is_null(); });
  const auto start = std::chrono::steady_clock::now();
  const choker::Bytes size = house.download_at_home();
  const auto took = std::chrono::steady_clock::now() - start;
  CHECK(size > 2 * setup.home.upload.over(std::chrono::ceil<choker::Duration>(took)));
}

}  // namespace
}  // namespace plexus::test
