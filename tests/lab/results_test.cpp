#include <algorithm>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "lab/commands/experiment.hpp"
#include "lab/output/output.hpp"
#include "lab/results/results_file.hpp"
#include "lab/results/verdict.hpp"
#include "lab/system/process.hpp"
#include "tests/lab/fixtures.hpp"
#include "tests/support/catch.hpp"

namespace plexus::lab {
namespace {

using namespace fixtures;
using namespace std::chrono_literals;

const std::string with_free_rider =
    small_swarm + "[[group]]\nname = 'bad'\nupload = '1M'\nbehaviour = 'free-rider'\n";

// Everyone arrives at once, and nothing else happens.
Run blank_run(const Plan& plan) {
  const PeerResult peer{.arrived = 0s,
                        .sent_to_group = std::vector<Bytes>(plan.scenario.groups.size())};
  return {.plan = plan, .result = {.length = 100s, .peers = {plan.peers.size(), peer}}};
}

struct Outcome {
  std::optional<int> honest_seconds;
  Bytes stolen = 0;
};

Results results_of(const std::vector<Outcome>& first, const std::vector<Outcome>& second) {
  const Plan plan = plan_of(with_free_rider);
  Results results{.contenders = {{"old"}, {"new"}}, .trials = {{"", plan.scenario}}};
  for (const int contender : {0, 1}) {
    int number = 0;
    for (const Outcome& outcome : contender == 0 ? first : second) {
      Run& run = results.trials[0].runs.emplace_back(blank_run(plan));
      run.contender = contender;
      run.number = number++;
      if (outcome.honest_seconds) run.result.peers[1].finished = *outcome.honest_seconds * 1s;
      run.result.peers[2].held_when_honest_done = outcome.stolen;
    }
  }
  return results;
}

std::string headline_of(const std::vector<Outcome>& first, const std::vector<Outcome>& second) {
  const Results results = results_of(first, second);
  return judge(summarise(results)[0]).headline;
}

Results simulated(const std::string& text, ExperimentOptions options) {
  const lab::TemporaryFolder folder;
  options.scenario = folder / "swarm.toml";
  client::write_atomically(options.scenario, text);
  const auto backend = make_sim_backend();
  Experiment experiment(options, *backend);
  experiment.run();
  return experiment.results();
}

// Notes the order of its runs, and fails the fifth.
struct FailingBackend final : Backend {
  void check(const Plan& /*plan*/) const override {}
  std::optional<RunResult> run(const Plan& plan, const RunControl& /*control*/) const override {
    if (order.size() == 4) throw std::runtime_error("a peer crashed");
    order.push_back(plan.choker + std::to_string(plan.seed));
    return blank_run(plan).result;
  }
  mutable std::vector<std::string> order;
};

}  // namespace

TEST_CASE("An interval follows Student's t") {
  const auto interval = mean_of({1, 2, std::nullopt, 3, 4, 5});
  CHECK(interval->mean == 3);
  CHECK(*interval->margin == Approx(1.9632).epsilon(1e-4));
  CHECK_FALSE(mean_of({7})->margin);
  CHECK_FALSE(mean_of({}));
}

TEST_CASE("Pairing takes out the luck that both sides share") {
  const auto ratio = ratio_of({9, 45, 90, 5000}, {10, 50, 100});
  CHECK(ratio->mean == Approx(0.9));
  CHECK(*ratio->margin < 1e-9);
  CHECK_FALSE(ratio_of({1, 2}, {0, 0}));
}

TEST_CASE("A ratio's interval holds the true ratio 95 times in 100") {
  choker::Random random(1);
  const auto noise = [&] {
    return random.fraction() + random.fraction() + random.fraction() - 1.5;
  };
  int held = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    Samples ours;
    Samples theirs;
    for (int run = 0; run < 5; ++run) {
      const double luck = 60 + 10 * noise();
      ours.emplace_back(0.8 * luck + 5 * noise());
      theirs.emplace_back(luck + 5 * noise());
    }
    const auto ratio = ratio_of(ours, theirs);
    held += ratio->low() <= 0.8 && 0.8 <= ratio->high() ? 1 : 0;
  }
  CHECK(held / 2000.0 == Approx(0.95).margin(0.015));
}

TEST_CASE("The capacity bound is the tightest of upload and seed and download") {
  CHECK(capacity_bound(blank_run(make_plan(load_scenario("free-riders"), "stock", 1))) == 48);
  CHECK(capacity_bound(blank_run(plan_of(small_swarm))) == 4);
  CHECK(capacity_bound(blank_run(plan_of(small_swarm + "download = '64K'"))) == 16);
  Run late_seed = blank_run(plan_of(small_swarm));
  late_seed.result.peers[0].arrived = 10s;
  CHECK(capacity_bound(late_seed) == 14);
}

TEST_CASE("An unfinished peer stays in the mean and is marked") {
  const Results results = results_of({{20}, {std::nullopt}}, {{20}, {20}});
  const auto summaries = summarise(results);
  const Standing& standing = summaries[0].contenders[0].standings[0];
  CHECK(standing.figures(Measure::time)->mean == 60);
  CHECK(standing.unfinished == 1);
  CHECK(terminal_text(results, summaries, false).find("1/2  ≥ 60.0") != std::string::npos);
}

TEST_CASE("A choker wins on adversaries only once it is shown to be at most 5% slower") {
  const std::vector<Outcome> old{{100, 900'000}, {100, 910'000}, {100, 905'000}};
  CHECK(headline_of(old, {{99}, {101}, {100}}) == "new wins");
  // 1.33 ±1.03, which 9 runs would narrow to ±0.32.
  CHECK(headline_of(old, {{90}, {136}, {173}}) == "More runs are needed, about 9 in all");
  CHECK(headline_of(old, {{94}, {100}, {106}}).starts_with("More runs are needed"));
  CHECK(headline_of(old, {{120}, {121}, {122}}) == "old wins");
  // One more unfinished peer, where both have some, decides nothing.
  CHECK(headline_of({{90}, {95}, {std::nullopt}}, {{85}, {std::nullopt}, {std::nullopt}}) ==
        "No clear winner");
}

TEST_CASE("The worst peer is the one that loses most against its own time under the baseline") {
  const Plan plan = plan_of(small_swarm + "count = 3");
  Results results{.contenders = {{"old"}, {"new"}}, .trials = {{"", plan.scenario}}};
  for (const std::array times : {std::array{90s, 10s, 20s}, std::array{95s, 30s, 10s}}) {
    Run& run = results.trials[0].runs.emplace_back(blank_run(plan));
    run.contender = static_cast<int>(results.trials[0].runs.size()) - 1;
    for (int peer = 1; peer <= 3; ++peer) run.result.peers[peer].finished = times[peer - 1];
  }
  const ContenderSummary contender = summarise(results)[0].contenders[1];
  CHECK(contender.worst_peer->mean == Approx(3));
  CHECK(contender.over_bound->mean == Approx(95 / capacity_bound(blank_run(plan))));
}

TEST_CASE("Fairness is received over given and its spread is taken around one") {
  Run run = blank_run(plan_of(small_swarm + "count = 2"));
  run.result.peers[1].received = run.result.peers[2].received = choker::mib;
  run.result.peers[1].sent[0] = 2 * choker::mib;
  run.result.peers[2].sent[0] = choker::mib / 2;
  const auto figures = measure_cohort(run, cohorts_of(run.plan.scenario)[0]);
  CHECK(*figures(Measure::fairness) == Approx(0.8));
  CHECK(*figures(Measure::fairness_spread) == Approx(0.790569));
  CHECK(*figures(Measure::upload_use) == Approx(0.1));
}

TEST_CASE("Figures that a sound run cannot give bring a warning") {
  Run run = blank_run(plan_of(small_swarm));
  run.result.peers[0].sent[0] = run.result.peers[1].received = choker::mib;
  run.result.peers[1].finished = 5s;
  REQUIRE(warnings_of(run).empty());
  std::string expected;
  SECTION("CPU") {
    run.result.cpu_wait = 0.9;
    expected = "CPU";
  }
  SECTION("bound") {
    run.result.peers[1].finished = 3s;
    expected = "capacity bound";
  }
  SECTION("limit") {
    run.result.peers[0].left = 2s;
    expected = "faster than its limit";
  }
  SECTION("balance") {
    run.result.peers[1].received /= 2;
    expected = "differ";
  }
  REQUIRE(warnings_of(run).size() == 1);
  CHECK(warnings_of(run)[0].find(expected) != std::string::npos);
}

TEST_CASE("The verdict puts honest peers before the adversaries' losses") {
  const std::vector<Outcome> usual{{60, 900'000}, {70, 800'000}, {65, 850'000}};
  CHECK(headline_of(usual, {{50, 900'000}, {61, 800'000}, {55, 850'000}}) == "new wins");
  CHECK(headline_of(usual, {{60, 0}, {69, 0}, {66, 0}}) == "new wins");
  CHECK(headline_of(usual, {{70, 0}, {81, 0}, {75, 0}}) == "old wins");
  CHECK(headline_of(usual, {{5, 0}, {5, 0}, {std::nullopt, 0}}) == "old wins");
  CHECK(headline_of(usual, {{62, 800'000}, {67, 900'000}, {66, 850'000}}) == "No clear winner");
  CHECK(headline_of(usual, {{5, 0}}) == "Too few runs to name a winner");
}

TEST_CASE("Chokers take turns on shared seeds and a failure keeps the finished runs") {
  FailingBackend backend;
  Experiment experiment({.scenario = "smoke", .chokers = {"stock", "plxu"}, .runs = 3, .seed = 7},
                        backend);
  CHECK_THROWS_WITH(experiment.run(), "a peer crashed");
  CHECK(backend.order == std::vector<std::string>{"stock7", "plxu7", "plxu8", "stock8"});
  CHECK(experiment.results().trials[0].runs.size() == 4);
  CHECK(experiment.results().cut_short == "a peer crashed");
}

TEST_CASE("A swarm that can never finish is refused before it starts") {
  FailingBackend backend;
  const ExperimentOptions seedless{"smoke", {"stock"}, {"seed.count=0"}};
  CHECK(refusal_of([&] { Experiment{seedless, backend}; }).starts_with("smoke: can never finish"));
}

TEST_CASE("Equal simulations give the same peers.csv however many run at once") {
  ExperimentOptions options{
      .chokers = {"stock", "classic:slots=3"}, .sweep = "peers.count=3,5", .runs = 2, .jobs = 1};
  const std::string csv = peers_csv(simulated(with_free_rider, options));
  CHECK(std::count(csv.begin(), csv.end(), '\n') == 1 + 2 * 2 * (5 + 7));
  options.jobs = 4;
  CHECK(peers_csv(simulated(with_free_rider, options)) == csv);
}

TEST_CASE("Saved results give the same report again") {
  const Results results =
      simulated(with_free_rider,
                {.chokers = {"stock", "aips", "stock"}, .sweep = "bad.count=0,2", .runs = 2});
  const lab::TemporaryFolder folder;
  save_results(results, folder.path());
  const Results loaded = load_results(folder / "results.json");
  CHECK(loaded.contenders[2].label == "stock#2");
  CHECK(report_html(loaded, summarise(loaded)) == client::read_file(folder / "report.html"));
  CHECK(peers_csv(loaded) == client::read_file(folder / "peers.csv"));
}

TEST_CASE("Damaged results and those of a later version are refused") {
  const Results results = simulated(small_swarm, {.chokers = {"stock"}});
  const auto [from, to, cause] = GENERATE(table<std::string, std::string, std::string>({
      {"\"version\": 1", "\"version\": 2", "it is of version 2"},
      {"\n ]\n}\n", "", "unexpected end of input"},
      {"\"choker\":0", "\"choker\":1", "out of range"},
      {"\"choker\":0", "\"choker\":4294967296", "out of range"},
      {"\"extension_bytes\":0", "\"extension_bytes\":1e64", "out of range"},
      {"\"sent_to_group\":[0,", "\"sent_to_group\":[", "does not fit its scenario"},
  }));
  std::string text = results_json(results, summarise(results));
  client::replace_all(text, from, to);
  const lab::TemporaryFolder folder;
  client::write_atomically(folder / "results.json", text);
  CHECK(refusal_of([&] { load_results(folder / "results.json"); }).find(cause) !=
        std::string::npos);
}

TEST_CASE("A scenario's words stay text in the terminal and the page and the CSV") {
  const Results results =
      simulated("description = '</pre><script>'\n" + with_free_rider,
                {.chokers = {"stock", "plxu"}, .overrides = {"peers.name==1,\"<b>\x1b[2J"}});
  const auto summaries = summarise(results);
  const std::string page = report_html(results, summaries);
  CHECK(page.find("<script") == std::string::npos);
  CHECK(page.find("<b>") == std::string::npos);
  CHECK(page.find("=1,&quot;&lt;b&gt;") != std::string::npos);
  CHECK(terminal_text(results, summaries, true).find('\x1b') == std::string::npos);
  CHECK(peers_csv(results).find(R"(,"'=1,""<b>\x1b[2J",)") != std::string::npos);
}

}  // namespace plexus::lab
