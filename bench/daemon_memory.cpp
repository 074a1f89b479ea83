// The daemon's memory while it seeds 1,000 torrents to 200 peers, and a client polls it.
//   bench_daemon_memory [MINUTES]
// Each peer downloads for half a minute, and then comes back for another torrent from another
// address. It fails if the second half of the run ends over 5% above where it began.
#include <array>
#include <atomic>
#include <thread>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <libtorrent/hasher.hpp>

#include "bench/measuring.hpp"
#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "client/net/rpc_client.hpp"

namespace {

using namespace plexus;
using namespace std::chrono_literals;
using bench::Clock;
using client::Json;

constexpr int torrents = 1000;
constexpr int peers = 200;
constexpr int pieces = 128;
constexpr int piece_size = 16384;
constexpr std::uint16_t rpc_port = 29092;
constexpr std::uint16_t peer_port = 29093;

std::atomic<std::int64_t> bytes_received;
std::atomic<std::uint32_t> visits;

// Gives the info section.
std::string make_content(const std::filesystem::path& folder, int number) {
  const std::string name = fmt::format("volume-{:04}", number);
  std::ofstream(folder / name).close();
  std::filesystem::resize_file(folder / name, pieces * piece_size);
  const std::string hash = lt::hasher(std::string(piece_size, 0)).final().to_string();
  std::string hashes;
  for (int piece = 0; piece < pieces; ++piece) hashes += hash;
  return fmt::format("d6:lengthi{}e4:name{}:{}12:piece lengthi{}e6:pieces{}:{}e",
                     pieces * piece_size, name.size(), name, piece_size, hashes.size(), hashes);
}

std::string message(char type, std::initializer_list<int> numbers = {}) {
  std::string bytes;
  const auto put = [&](int number) {
    for (const int shift : {24, 16, 8, 0}) bytes += static_cast<char>(number >> shift);
  };
  put(1 + 4 * static_cast<int>(numbers.size()));
  bytes += type;
  for (const int number : numbers) put(number);
  return bytes;
}

// Asks for a piece four times a second, and says that it has the ones before.
void visit(const std::string& hash, std::uint32_t number, Clock::duration stay,
           const std::stop_token& stop) {
  const client::Descriptor link(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const sockaddr_in from{AF_INET, 0, {htonl(0x7f010001 + (number << 8))}};
  const sockaddr_in to{AF_INET, htons(peer_port), {htonl(INADDR_LOOPBACK)}};
  const auto send = [&](const std::string& bytes) {
    return ::send(link.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) > 0;
  };
  if (::bind(link.get(), reinterpret_cast<const sockaddr*>(&from), sizeof from) != 0 ||
      ::connect(link.get(), reinterpret_cast<const sockaddr*>(&to), sizeof to) != 0) {
    return std::this_thread::sleep_for(1s);
  }
  send(
      "\x13"
      "BitTorrent protocol" +
      std::string(8, 0) + hash + fmt::format("-XX0000-{:012}", number) + message(2));
  const auto until = Clock::now() + stay;
  std::array<char, 65536> buffer{};
  for (int piece = 0; Clock::now() < until && !stop.stop_requested(); ++piece) {
    std::this_thread::sleep_for(250ms);
    for (ssize_t got = 0;
         (got = ::recv(link.get(), buffer.data(), buffer.size(), MSG_DONTWAIT)) > 0;)
      bytes_received += got;
    if (!send(message(6, {piece + 1, 0, piece_size}) + message(4, {piece}))) return;
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const int minutes = argc > 1 ? std::stoi(argv[1]) : 10;
  const lab::TemporaryFolder folder;
  const lab::Process daemon(
      {std::filesystem::read_symlink("/proc/self/exe").parent_path() / "plexus", "daemon",
       "--quiet", "--no-discovery", "--listen", fmt::format("127.0.0.1:{}", peer_port), "--rpc",
       fmt::format("127.0.0.1:{}", rpc_port), "--state", folder / "state", "-d", folder.path()},
      {.output = "/dev/null"});
  std::this_thread::sleep_for(2s);
  client::RpcClient rpc({choker::Address::v4(INADDR_LOOPBACK), rpc_port});
  const auto call = [&](const char* method, const Json& arguments) {
    return Json::parse(
        rpc.call("/transmission/rpc",
                 Json{{"method", method}, {"arguments", arguments}}.dump()))["arguments"];
  };
  std::vector<std::string> hashes;
  for (int number = 0; number < torrents; ++number) {
    const std::string info = make_content(folder.path(), number);
    hashes.push_back(lt::hasher(info).final().to_string());
    call("torrent-add", {{"metainfo", client::to_base64("d4:info" + info + "e")}});
  }
  while (call("session-stats", {})["activeTorrentCount"] != torrents)
    std::this_thread::sleep_for(1s);

  std::vector<std::jthread> crowd;
  crowd.reserve(peers);
  for (int peer = 0; peer < peers; ++peer) {
    crowd.emplace_back([&hashes, peer](const std::stop_token& stop) {
      for (Clock::duration stay = peer * 150ms; !stop.stop_requested(); stay = 30s) {
        const std::uint32_t number = visits++;
        visit(hashes[number % torrents], number, stay, stop);
      }
    });
  }
  std::vector<double> levels;
  fmt::print("{:>6} {:>6} {:>9} {:>12}\n", "minute", "peers", "sent, MiB", "private, MiB");
  for (int minute = 1; minute <= minutes; ++minute) {
    std::size_t connected = 0;
    for (const auto until = Clock::now() + 1min; Clock::now() < until;
         std::this_thread::sleep_for(5s)) {
      const Json listed = call(
          "torrent-get", {{"fields", {"name", "peers", "trackerStats", "status"}}})["torrents"];
      connected = 0;
      for (const Json& torrent : listed) connected += torrent["peers"].size();
    }
    levels.push_back(static_cast<double>(bench::memory_of(daemon, "RssAnon")) / choker::mib);
    fmt::print("{:>6} {:>6} {:>9} {:>12.1f}\n", minute, connected, bytes_received / choker::mib,
               levels.back());
    std::fflush(stdout);
  }
  for (std::jthread& peer : crowd) peer.request_stop();
  return levels.back() > 1.05 * levels.at((levels.size() - 1) / 2) ? 1 : 0;
} catch (const std::exception& error) {
  fmt::print(stderr, "bench_daemon_memory: {}\n", error.what());
  return 1;
}
