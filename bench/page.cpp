// What the page costs a daemon of 1,000 torrents, and how quickly Chromium draws it.
//   bench_page [RUNS]
#include <thread>

#include <fmt/format.h>

#include "bench/measuring.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/results/statistics.hpp"
#include "tests/support/browser.hpp"
#include "tests/support/made_torrent.hpp"
#include "tests/support/network.hpp"

namespace {

using namespace plexus;
using namespace std::chrono_literals;
using client::Json;

constexpr int torrents = 1000;

void fill(const test::Workspace& space) {
  client::RpcClient rpc({choker::Address::v4(0x7f000001), 9091});
  const auto call = [&](const char* method, const Json& arguments) {
    const Json request{{"method", method}, {"arguments", arguments}};
    return Json::parse(rpc.call("/transmission/rpc", request.dump()))["arguments"];
  };
  for (int number = 0; number < torrents; ++number) {
    const test::MadeTorrent made{.name = fmt::format("Recording {}.mkv", number),
                                 .files = {{{}, std::to_string(number)}}};
    made.write_files(space / "data");
    call("torrent-add", {{"metainfo", client::to_base64(made.bytes())}});
  }
  const bool seeding = test::eventually([&] {
    const Json all = call("torrent-get", {{"fields", {"status"}}})["torrents"];
    return std::count(all.begin(), all.end(), Json{{"status", 6}}) == torrents;
  });
  if (!seeding) throw std::runtime_error("the torrents do not come to seed\n");
}

double percent_of_a_core(const lab::Process& daemon) {
  const double before = bench::cpu_seconds(daemon);
  const auto start = bench::Clock::now();
  std::this_thread::sleep_for(5s);
  return 100 * (bench::cpu_seconds(daemon) - before) / bench::seconds_since(start);
}

// From the deed until the list has so many rows, and is drawn.
double milliseconds_to_rows(test::Browser& browser, const std::string& deed, int rows) {
  return browser.evaluate(fmt::format(R"((async () => {{
    const start = performance.now(), frame = () => new Promise(requestAnimationFrame);
    {};
    while (document.querySelectorAll('a.torrent').length != {}) await frame();
    await frame();
    return performance.now() - start;
  }})())",
                                      deed, rows))["value"];
}

void report(const char* what, const std::vector<double>& figures) {
  fmt::print("{}: {:.2f} ({:.2f} to {:.2f})\n", what, lab::median_of(figures),
             std::ranges::min(figures), std::ranges::max(figures));
}

}  // namespace

int main(int count, char** arguments) try {
  const int runs = count > 1 ? std::max(1, std::stoi(arguments[1])) : 3;
  if (!test::enter_private_network()) throw std::runtime_error("it needs a network namespace\n");
  const test::Workspace space;
  const lab::Process daemon(
      {std::filesystem::read_symlink("/proc/self/exe").parent_path() / "plexus", "daemon",
       "--quiet", "--no-discovery", "--listen", "127.0.0.1:0", "-d", "data"},
      space.process_options());
  test::eventually([] { return test::accepts_connections("127.0.0.1", 9091); });
  fill(space);
  const auto each_run = [&](auto measure) {
    std::vector<double> figures(runs);
    std::ranges::generate(figures, measure);
    return figures;
  };
  const auto cost = [&] { return percent_of_a_core(daemon); };
  test::Browser browser(space, "about:blank");
  report("% of a core, with no page open", each_run(cost));
  browser.call("Page.navigate", {{"url", "http://127.0.0.1:9091/plexus/"}});
  if (!browser.comes_to_show("1,000 torrents")) throw std::runtime_error("the page stays empty\n");
  report("% of a core, with the page open", each_run(cost));

  const auto search = [&](const char* text, int rows) {
    return milliseconds_to_rows(
        browser, fmt::format("search.value = '{}'; search.dispatchEvent(new Event('input'))", text),
        rows);
  };
  report("Milliseconds for a search", each_run([&] {
           search("", 50);
           return search("ing 123.", 1);
         }));
  search("", 50);
  milliseconds_to_rows(
      browser, "for (let i = 0; i < 5; ++i) document.getElementById('more-torrents').click()",
      torrents);
  report("% of a core, with all rows shown", each_run(cost));
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
