// `plexus stream` on the lab's links. It needs root.
//   bench_stream seeks|swarm|memory [RUNS]
#include <fstream>
#include <future>
#include <list>
#include <random>

#include <fmt/format.h>
#include <libtorrent/torrent_status.hpp>

#include "bench/measuring.hpp"
#include "lab/results/statistics.hpp"
#include "protocol_ext/endpoint.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"
#include "tests/support/small_internet.hpp"
#include "tests/support/stock_peer.hpp"
#include "tests/support/tracker.hpp"
#include "tests/support/viewer.hpp"

namespace {

using namespace plexus;
using namespace std::chrono_literals;
using bench::Clock;
using bench::seconds_since;
using choker::kib;
using choker::mib;
using test::Arguments;
using test::SmallInternet;
using test::operator+;
using Figures = std::vector<double>;

std::string spread(const Figures& figures) {
  return fmt::format("{:.1f} ({:.1f} to {:.1f})", lab::median_of(figures),
                     std::ranges::min(figures), std::ranges::max(figures));
}

template <typename Work>
auto start_runs(int runs, Work work) {
  std::vector<std::future<decltype(work(0))>> running;
  running.reserve(runs);
  for (int run = 0; run < runs; ++run) running.push_back(std::async(std::launch::async, work, run));
  return running;
}

struct Film {
  Film(choker::Bytes size, const std::string& piece_size) : bytes(test::random_bytes(size, 1)) {
    test::write_file(space / "origin/film", bytes);
    space.run({"create", "origin/film", "-o", "film.torrent", "--piece-size", piece_size});
  }
  test::Workspace space;
  std::string bytes;
};

// Host 0 seeds, and the last is left for the client that is measured.
class Swarm {
 public:
  Swarm(const Film& film, const std::vector<lab::LinkShape>& links, bool of_plexus, int run)
      : film_(film), last_(static_cast<int>(links.size()) - 1), internet_(links, run + 1) {
    for (int host = 0; host < last_; ++host) {
      const std::string folder = host == 0 ? film.space / "origin" : space_ / std::to_string(host);
      if (of_plexus) {
        others_.push_back(
            start(host, {host == 0 ? "seed" : "get", "-d", folder, "--seed-time", "1h"}));
        others_.back().await("listening");
        continue;
      }
      internet_.on(host, [&] { stock_.emplace_back(torrent(), folder, peers_before(host)); });
      test::eventually([&] { return host > 0 || stock_.back().torrent().status({}).is_seeding; });
    }
  }

  // It learns of the others from a tracker beside the seed.
  test::Running join(const Arguments& command) {
    const test::TrackerOptions options{.peers = peers_before(last_),
                                       .host = protocol_ext::to_string(SmallInternet::address(0))};
    tracker_ = internet_.on(0, [&] { return std::make_unique<test::Tracker>(options); });
    return start(last_, command + Arguments{"-d", "copy", "--tracker", tracker_->url()});
  }
  [[nodiscard]] test::Viewer open(const std::string& url, std::size_t from) const {
    return internet_.on(last_, [&] { return test::Viewer(url, from); });
  }
  [[nodiscard]] std::string on_disk(std::size_t from, std::size_t count) const {
    std::string bytes(count, 0);
    std::ifstream(space_ / "copy/film")
        .seekg(static_cast<std::streamoff>(from))
        .read(bytes.data(), std::ssize(bytes));
    return bytes;
  }

 private:
  [[nodiscard]] std::string torrent() const { return film_.space / "film.torrent"; }
  static Arguments peers_before(int host) {
    Arguments peers;
    while (host-- > 0) peers.push_back(SmallInternet::endpoint(host));
    return peers;
  }
  test::Running start(int host, Arguments command) {
    command =
        command + Arguments{torrent(), "--listen", "6881", "--state", fmt::format("s{}", host)};
    for (const std::string& peer : peers_before(host < last_ ? host : 0))
      command = command + Arguments{"--peer", peer};
    return internet_.on(host, [&] { return space_.start(command); });
  }

  const Film& film_;
  int last_;
  test::Workspace space_;
  SmallInternet internet_;
  std::unique_ptr<test::Tracker> tracker_;
  std::list<test::StockPeer> stock_;
  std::list<test::Running> others_;
};

lab::LinkShape home_link(choker::Bytes upload, choker::Duration delay = 25ms) {
  return {.upload = {static_cast<double>(upload)}, .delay = delay, .queue = 250ms};
}

// The seconds to the first MiB, from the program's start, and then to a MiB after each seek. A seek
// goes to a place of which nothing is here. Without a stream it is enough that the bytes are in
// the file, checked or not, and one seek takes most of the download.
Figures time_seeks(const Film& film, bool plexus_seed, bool streams, int run) {
  static std::atomic<int> started = 0;
  std::this_thread::sleep_for(++started * 1s);  // so that no start waits for a core
  Swarm swarm(film, {home_link(mib), home_link(mib)}, plexus_seed, run);
  std::minstd_rand random(run + 1);
  Clock::time_point asked_at = Clock::now();
  test::Running client =
      swarm.join(streams ? Arguments{"stream"} : Arguments{"get", "--sequential"});
  const std::string url = streams ? client.await("stream")["url"] : "";
  std::optional<test::Viewer> viewer;
  Figures waits;
  for (std::size_t from = 0; std::ssize(waits) < (streams ? 6 : 2);) {
    const std::string expected = film.bytes.substr(from, mib);
    if (streams) {
      test::Viewer next = swarm.open(url, from);
      next.status();  // ffmpeg keeps the old connection until then
      viewer = std::move(next);
      if (viewer->take(mib) != expected) throw std::runtime_error("the stream has wrong bytes");
    } else {
      test::eventually([&] { return swarm.on_disk(from, mib) == expected; });
    }
    waits.push_back(seconds_since(asked_at));
    for (auto tenths = 10 + random() % 20; tenths > 0; --tenths) {  // it plays at 512 KiB/s
      if (viewer) viewer->take(mib / 20);
      std::this_thread::sleep_for(100ms);
    }
    int tries = 0;
    do {
      from = random() % (film.bytes.size() - 4 * mib);
      if (++tries > 1000) return waits;
    } while (swarm.on_disk(from, mib) != std::string(mib, 0));
    asked_at = Clock::now();
  }
  return waits;
}

void measure_seeks(int runs) {
  std::list<Film> films;
  std::list<std::pair<std::string, std::vector<std::future<Figures>>>> cases;
  for (const char* piece_size : {"256K", "1M"}) {
    const Film& film = films.emplace_back(64 * mib, piece_size);
    for (const auto& [plexus_seed, streams] :
         {std::pair(false, true), {true, true}, {false, false}}) {
      cases.emplace_back(
          fmt::format("{} | {} | {}", streams ? "stream" : "get --sequential", piece_size,
                      plexus_seed ? "Plexus" : "libtorrent"),
          start_runs(runs, std::bind_front(time_seeks, std::cref(film), plexus_seed, streams)));
    }
  }
  fmt::print("| Command | Pieces | Seed | Seconds to the first MiB | After a seek | Seeks |\n");
  for (auto& [name, running] : cases) {
    Figures firsts;
    Figures seeks;
    for (auto& run : running) {
      const Figures waits = run.get();
      firsts.push_back(waits.front());
      seeks.insert(seeks.end(), waits.begin() + 1, waits.end());
    }
    fmt::print("| {} | {} | {} | {} |\n", name, spread(firsts), spread(seeks), seeks.size());
  }
}

struct Download {
  double seconds = 0;
  double frozen = 0;  // after its first MiB, for which the player had nothing to show
};

// With a rate, a player takes the film at that rate meanwhile. It holds a second of it.
Download time_download(const Film& film, bool of_plexus, double play_rate, int run) {
  std::vector<lab::LinkShape> links{home_link(512 * kib)};
  for (int peer = 0; peer < 6; ++peer) {
    links.push_back(home_link((peer % 2 == 0 ? 384 : 128) * kib, 10ms + peer * 10ms));
  }
  links.push_back(home_link(256 * kib));
  Swarm swarm(film, links, of_plexus, run);
  const auto start = Clock::now();
  test::Running client = swarm.join({play_rate > 0 ? "stream" : "get"});
  Download download;
  std::jthread player;
  if (play_rate > 0) {
    player = std::jthread(
        [&, url = client.await("stream")["url"].get<std::string>()](const std::stop_token& stop) {
          test::Viewer viewer = swarm.open(url, 0);
          viewer.take(mib);
          for (auto due = Clock::now() + 1s; !stop.stop_requested(); due += 100ms) {
            std::this_thread::sleep_until(due - 1s);
            viewer.take(static_cast<std::size_t>(play_rate / 10));
            download.frozen += std::max(0.0, seconds_since(due));
            due = std::max(due, Clock::now());
          }
        });
  }
  while (client.events("complete").empty()) {
    if (seconds_since(start) > 600) throw std::runtime_error("the download does not end");
    std::this_thread::sleep_for(250ms);
  }
  download.seconds = seconds_since(start);
  player = {};
  return download;
}

void measure_swarms(int runs) {
  const Film film(24 * mib, "256K");
  const auto compare = [&](int of_plexus) {
    const auto time_all = [&](double rate) {
      std::pair<Figures, Figures> figures;
      for (auto& run :
           start_runs(runs, std::bind_front(time_download, std::cref(film), of_plexus, rate))) {
        const Download download = run.get();
        figures.first.push_back(download.seconds);
        figures.second.push_back(download.frozen);
      }
      return figures;
    };
    const Figures plain = time_all(0).first;
    const auto [streamed, frozen] =
        time_all(static_cast<double>(film.bytes.size()) / lab::median_of(plain) / 2);
    const lab::Interval ratio =
        lab::ratio_of({streamed.begin(), streamed.end()}, {plain.begin(), plain.end()})
            .value_or(lab::Interval());
    return fmt::format("| {} | {} | {} | {:.2f} ±{:.2f} | {} |\n",
                       of_plexus ? "Plexus" : "libtorrent", spread(plain), spread(streamed),
                       ratio.mean, ratio.margin.value_or(0), spread(frozen));
  };
  fmt::print("| Swarm | Seconds for get | For stream | Ratio | Seconds frozen |\n");
  for (auto& line : start_runs(2, compare)) fmt::print("{}", line.get());
}

// In MiB: the most while one reader takes the whole download, and then with stalled readers.
std::pair<double, double> memory_for(choker::Bytes size) {
  test::Workspace space;
  test::write_file(space / "origin/film", "");
  std::filesystem::resize_file(space / "origin/film", size);
  space.run({"create", "origin/film", "-o", "film.torrent", "--piece-size", "1M"});
  test::Running seed = space.seed({"film.torrent"});
  lab::ProcessOptions options = space.process_options();
  test::write_file(options.output = space / "urls", "");
  const lab::Process client(
      {std::filesystem::read_symlink("/proc/self/exe").parent_path() / "plexus", "stream",
       "film.torrent", "-d", "copy", "--quiet", "--no-discovery", "--listen", "127.0.0.1:0",
       "--download-limit", "50M", "--peer", seed.endpoint()},
      options);
  std::string url;
  test::eventually([&] { return (url = client::read_file(options.output)).ends_with('\n'); });
  url.pop_back();
  const auto memory = [&] {
    return static_cast<double>(bench::memory_of(client, "RssAnon")) / mib;
  };
  double most = 0;
  for (test::Viewer viewer(url); !viewer.take(mib).empty();) most = std::max(most, memory());
  std::list<test::Viewer> stalled;
  for (int reader = 0; reader < 200; ++reader) stalled.emplace_back(url).take(kib);
  std::this_thread::sleep_for(1s);
  return {most, memory()};
}

void measure_memory(int runs) {
  fmt::print("| File | MiB while it is read | With 200 stalled readers |\n");
  for (const int mebibytes : {128, 1024}) {
    Figures reading;
    Figures stalled;
    for (auto& run : start_runs(runs, [=](int) { return memory_for(mebibytes * mib); })) {
      std::tie(reading.emplace_back(), stalled.emplace_back()) = run.get();
    }
    fmt::print("| {} MiB | {} | {} |\n", mebibytes, spread(reading), spread(stalled));
  }
}

}  // namespace

int main(int count, char** arguments) try {
  const std::map<std::string, void (*)(int)> measures{
      {"seeks", measure_seeks}, {"swarm", measure_swarms}, {"memory", measure_memory}};
  const auto chosen = measures.find(count > 1 ? arguments[1] : "");
  if (chosen == measures.end()) throw std::runtime_error("name one: seeks, swarm or memory\n");
  chosen->second(count > 2 ? std::max(1, std::stoi(arguments[2])) : 3);
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
