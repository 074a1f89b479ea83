// The daemon beside transmission-daemon, each seeding many torrents to nobody.
//   bench_daemon FOLDER [RUNS [PIECES [MOST]]]
// FOLDER is filled at first use, which RUNS 0 does alone. Each torrent has three sparse files and
// PIECES pieces. Both daemons keep 1,000 torrents, and then Plexus keeps MOST.
#include <algorithm>
#include <csignal>
#include <fstream>
#include <thread>

#include <fmt/format.h>
#include <libtorrent/hasher.hpp>

#include "bench/measuring.hpp"
#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/results/statistics.hpp"
#include "lab/system/process.hpp"

namespace {

using namespace plexus;
using namespace std::chrono_literals;
namespace fs = std::filesystem;
using bench::Clock;
using client::Json;
using lab::median_of;

constexpr int piece_size = 16384;
constexpr std::uint16_t rpc_port = 29091;
constexpr auto idle_span = 10s;

std::string make_torrent(const fs::path& data, int number, int pieces) {
  const std::string name = fmt::format("Collected.Recordings.Volume.{:05}", number);
  fs::create_directories(data / name);
  std::string files;
  const int small = 1000;
  for (const auto& [file, size] : {std::pair("cover.jpg", small), std::pair("notes.txt", small),
                                   std::pair("recording.mkv", pieces * piece_size - 2 * small)}) {
    std::ofstream(data / name / file, std::ios::app).close();
    if (fs::is_empty(data / name / file)) fs::resize_file(data / name / file, size);
    files += fmt::format("d6:lengthi{}e4:pathl{}:{}ee", size, std::string_view(file).size(), file);
  }
  const std::string hash = lt::hasher(std::string(piece_size, 0)).final().to_string();
  std::string hashes;
  for (int piece = 0; piece < pieces; ++piece) hashes += hash;
  return fmt::format("d4:infod5:filesl{}e4:name{}:{}12:piece lengthi{}e6:pieces{}:{}ee", files,
                     name.size(), name, piece_size, hashes.size(), hashes);
}

struct Case {
  std::string program;
  int torrents;
  fs::path state;
  std::map<std::string, std::vector<double>> figures;

  [[nodiscard]] std::vector<std::string> command() const {
    const std::string data = state.parent_path() / "data";
    const std::string port = std::to_string(rpc_port);
    if (program == "plexus") {
      return {fs::read_symlink("/proc/self/exe").parent_path() / "plexus",
              "daemon",
              "--quiet",
              "--no-discovery",
              "--listen",
              "127.0.0.1:0",
              "--rpc",
              "127.0.0.1:" + port,
              "--state",
              state,
              "-d",
              data};
    }
    return {program,       "--foreground",
            "--log-error", "--no-dht",
            "--no-lpd",    "--no-portmap",
            "--no-utp",    "--bind-address-ipv4",
            "127.0.0.1",   "--bind-address-ipv6",
            "::1",         "--rpc-bind-address",
            "127.0.0.1",   "--port",
            port,          "--config-dir",
            state,         "--download-dir",
            data};
  }
};

class Run {
 public:
  explicit Run(const Case& subject)
      : process_(subject.command(),
                 {.output = "/dev/null", .errors = subject.state.string() + ".log"}) {
    while (true) {
      try {
        post(R"({"method":"session-stats"})");
        return;
      } catch (const client::Failure&) {
        if (!process_.running()) throw;
        std::this_thread::sleep_for(2ms);
      }
    }
  }
  ~Run() {
    process_.signal(SIGTERM);
    process_.wait();
  }
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

  std::string post(const std::string& body) const { return rpc_.call("/transmission/rpc", body); }

  Json call(const std::string& method, const Json& arguments = Json::object()) const {
    Json reply = Json::parse(post(Json{{"method", method}, {"arguments", arguments}}.dump()));
    if (reply["result"] != "success") throw std::runtime_error(method + ": " + reply.dump());
    return reply["arguments"];
  }

  // Gives the time at which it asked for the list that showed them all seeding.
  Clock::time_point await_seeding(int count, std::chrono::milliseconds pause) const {
    while (call("session-stats")["activeTorrentCount"] != count) std::this_thread::sleep_for(pause);
    while (true) {
      const auto asked_at = Clock::now();
      const Json torrents = call("torrent-get", {{"fields", {"status"}}})["torrents"];
      if (std::count(torrents.begin(), torrents.end(), Json{{"status", 6}}) == count)
        return asked_at;
      std::this_thread::sleep_for(pause);
    }
  }

  [[nodiscard]] double cpu_milliseconds() const { return 1e3 * bench::cpu_seconds(process_); }

  [[nodiscard]] double mebibytes(const std::string& kind) const {
    return static_cast<double>(bench::memory_of(process_, kind, "smaps_rollup")) / choker::mib;
  }

 private:
  lab::Process process_;
  mutable client::RpcClient rpc_{{choker::Address::v4(0x7f000001), rpc_port}};
};

void prepare(const Case& subject, int pieces) {
  const fs::path done = subject.state.string() + ".ready";
  if (fs::exists(done)) return;
  const Run run(subject);
  for (int number = 0; number < subject.torrents; ++number) {
    const std::string torrent = make_torrent(subject.state.parent_path() / "data", number, pieces);
    run.call("torrent-add", {{"metainfo", client::to_base64(torrent)}});
  }
  run.await_seeding(subject.torrents, 1s);
  client::write_atomically(done, "");
}

void measure(Case& subject) {
  const auto started_at = Clock::now();
  const Run run(subject);
  const std::chrono::duration<double, std::milli> start_up =
      run.await_seeding(subject.torrents, subject.torrents * 5ms / 1000) - started_at;
  subject.figures["1 start-up, ms"].push_back(start_up.count());

  // What `transmission-remote -l` asks for.
  const std::string list = R"({"method":"torrent-get","arguments":{"fields":["error","errorString",
      "eta","id","isFinished","leftUntilDone","name","peersGettingFromUs","peersSendingToUs",
      "rateDownload","rateUpload","sizeWhenDone","status","uploadRatio"]}})";
  std::this_thread::sleep_for(4s);
  const double cpu_before = run.cpu_milliseconds();
  std::this_thread::sleep_for(idle_span);
  subject.figures["3 idle CPU, ms/s"].push_back((run.cpu_milliseconds() - cpu_before) /
                                                idle_span.count());

  std::vector<double> times;
  for (int turn = 0; turn < 9; ++turn) {
    const auto asked_at = Clock::now();
    run.post(list);
    times.push_back(1e3 * bench::seconds_since(asked_at));
  }
  subject.figures["2 listing, ms"].push_back(median_of(times));
  subject.figures["4 private memory, MiB"].push_back(run.mebibytes("Anonymous"));
  subject.figures["5 with code, MiB"].push_back(run.mebibytes("Rss"));
}

void report(const std::vector<Case>& cases) {
  fmt::print("{:<21}", "median (least-most)");
  for (const Case& subject : cases)
    fmt::print("{:>27}", fmt::format("{} {}", subject.program, subject.torrents));
  fmt::print("{:>8}{:>8}\n", "ratio", "growth");
  for (const auto& [name, theirs] : cases[0].figures) {
    fmt::print("{:<21}", name.substr(2));
    for (const Case& subject : cases) {
      const std::vector<double>& values = subject.figures.at(name);
      const auto [least, most] = std::minmax_element(values.begin(), values.end());
      fmt::print("{:>27}", fmt::format("{:.2f} ({:.2f}-{:.2f})", median_of(values), *least, *most));
    }
    const double ours = median_of(cases[1].figures.at(name));
    fmt::print("{:>8.2f}{:>8.1f}\n", ours / median_of(theirs),
               median_of(cases.back().figures.at(name)) / ours);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 2) throw std::runtime_error("usage: bench_daemon FOLDER [RUNS [PIECES [MOST]]]");
  const auto number = [&](int at, int fallback) {
    return argc > at ? std::stoi(argv[at]) : fallback;
  };
  const int pieces = number(3, 16);
  const fs::path folder = fs::absolute(argv[1]) / fmt::format("pieces-{}", pieces);
  fs::create_directories(folder);
  std::vector<Case> cases{{"transmission-daemon", 1000}, {"plexus", 1000}};
  if (const int most = number(4, 10'000); most > 1000) cases.push_back({"plexus", most});
  for (Case& subject : cases) {
    subject.state = folder / fmt::format("{}-{}", subject.program, subject.torrents);
    prepare(subject, pieces);
  }
  for (int run = 0; run < number(2, 5); ++run) {
    for (Case& subject : cases) measure(subject);
  }
  if (!cases[0].figures.empty()) report(cases);
} catch (const std::exception& error) {
  fmt::print(stderr, "bench_daemon: {}\n", error.what());
  return 1;
}
