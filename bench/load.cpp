// The time and memory that the program takes to load large torrents, beside smaller ones.
//   bench_load PLEXUS [RUNS]
#include <algorithm>
#include <csignal>
#include <thread>

#include <fmt/format.h>
#include <libtorrent/bencode.hpp>
#include <libtorrent/create_torrent.hpp>
#include <libtorrent/hasher.hpp>
#include <sys/resource.h>

#include "bench/measuring.hpp"
#include "client/base/files.hpp"
#include "client/base/quantities.hpp"
#include "lab/system/process.hpp"

namespace {

using namespace plexus;
using namespace std::chrono_literals;
using choker::mib;

struct Shape {
  int files;
  int files_per_folder;
  choker::Bytes size;
  bool hybrid;
};

// Its hashes are made up: there is no data.
std::string torrent_of(const Shape& shape) {
  lt::file_storage files;
  for (int number = 0; number < shape.files; ++number) {
    files.add_file(
        fmt::format("set/folder-{:06}/file-{:06}.jpg", number / shape.files_per_folder, number),
        shape.size / shape.files);
  }
  lt::create_torrent torrent(files, shape.files > 1 && shape.hybrid ? mib / 4 : 4 * mib,
                             shape.hybrid ? lt::create_flags_t() : lt::create_torrent::v1_only);
  for (const auto piece : torrent.files().piece_range()) {
    torrent.set_hash(piece, lt::hasher(std::to_string(static_cast<int>(piece))).final());
  }
  int made = 0;
  for (const auto file : torrent.files().file_range()) {
    if (!shape.hybrid || torrent.files().pad_file_at(file)) continue;
    for (const auto piece : torrent.files().file_piece_range(file)) {
      torrent.set_hash2(file, piece, lt::hasher256(std::to_string(++made)).final());
    }
  }
  std::string bytes;
  lt::bencode(std::back_inserter(bytes), torrent.generate());
  return bytes;
}

double children_seconds() {
  rusage used{};
  ::getrusage(RUSAGE_CHILDREN, &used);
  return static_cast<double>(used.ru_utime.tv_sec + used.ru_stime.tv_sec) +
         static_cast<double>(used.ru_utime.tv_usec + used.ru_stime.tv_usec) / 1e6;
}

struct Cost {
  double cpu_seconds;
  choker::Bytes memory;
};

// Of a `get` that is killed once it has checked the folder and is ready to download.
Cost load(const std::string& program, const std::filesystem::path& torrent) {
  const lab::TemporaryFolder folder;
  client::write_atomically(folder / "events", "");
  const double before = children_seconds();
  lab::Process get({program, "get", torrent, "-d", folder.path(), "--state", folder / "state",
                    "--config", "/dev/null", "--no-discovery", "--listen", "127.0.0.1:0", "--json"},
                   {.output = folder / "events"});
  while (client::read_file(folder / "events").find(R"("event":"checked")") == std::string::npos) {
    if (!get.running()) throw std::runtime_error("the torrent did not load");
    std::this_thread::sleep_for(10ms);
  }
  const choker::Bytes peak = bench::memory_of(get, "VmHWM");
  get.signal(SIGKILL);
  get.wait();
  return {children_seconds() - before, peak};
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 2) throw std::runtime_error("usage: bench_load PLEXUS [RUNS]");
  const int runs = argc > 2 ? std::max(1, std::stoi(argv[2])) : 3;
  constexpr choker::Bytes gib = 1024 * mib;
  constexpr choker::Bytes photo = 200'000;
  std::vector<Shape> shapes{{1, 1, mib, false}};
  for (const bool hybrid : {false, true}) {
    for (const int files : {10'000, 100'000}) shapes.push_back({files, 100, files * photo, hybrid});
    for (const int size : {128, 1024}) shapes.push_back({1, 1, size * gib, hybrid});
  }
  for (const int files : {10'000, 30'000}) shapes.push_back({files, 1, files * photo, false});

  fmt::print("| Format | Files | Folders | Size | Torrent | CPU, median (range) | Peak memory |\n");
  fmt::print("|---|--:|--:|--:|--:|--:|--:|\n");
  const lab::TemporaryFolder folder;
  for (const Shape& shape : shapes) {
    const std::string torrent = torrent_of(shape);
    client::write_atomically(folder / "torrent", torrent);
    std::vector<Cost> costs(runs);
    for (Cost& cost : costs) cost = load(argv[1], folder / "torrent");
    std::ranges::sort(costs, {}, &Cost::cpu_seconds);
    fmt::print("| {} | {} | {} | {} | {} | {:.2f} s ({:.2f} to {:.2f}) | {} |\n",
               shape.hybrid ? "hybrid" : "v1", shape.files, shape.files / shape.files_per_folder,
               client::format_size(shape.size), client::format_size(std::ssize(torrent)),
               costs[runs / 2].cpu_seconds, costs.front().cpu_seconds, costs.back().cpu_seconds,
               client::format_size(costs[runs / 2].memory));
    std::fflush(stdout);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
