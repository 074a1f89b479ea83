#include "bench/speed/stage.hpp"

#include <algorithm>
#include <fstream>
#include <random>
#include <stdexcept>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <sys/wait.h>

#include "lab/system/process.hpp"
#include "tests/support/content.hpp"

namespace plexus::bench {
namespace {

namespace fs = std::filesystem;

constexpr const char* getter_address = "10.2.0.1";

void write_noise(const fs::path& path, choker::Bytes size) {
  std::ofstream file(path, std::ios::binary);
  std::mt19937_64 numbers(1);
  std::vector<std::uint64_t> chunk(choker::mib / sizeof(std::uint64_t));
  for (choker::Bytes left = size; left > 0; left -= choker::mib) {
    std::generate(chunk.begin(), chunk.end(), std::ref(numbers));
    file.write(reinterpret_cast<const char*>(chunk.data()), std::min(left, choker::mib));
  }
  if (!file.flush()) client::fail_on_disk("write", path, errno);
  client::sync_to_disk(path);
}

// Names the seed to whoever lacks data.
test::HttpReply answer_announce(const test::HttpRequest& request) {
  if (request.target.find("&left=0") != std::string::npos) return {"d8:intervali1800e5:peers0:e"};
  std::string peer(4, '\0');
  ::inet_pton(AF_INET, seed_address, peer.data());
  peer += {static_cast<char>(seed_port >> 8), static_cast<char>(seed_port & 0xff)};
  return {"d8:intervali1800e5:peers6:" + peer + "e"};
}

}  // namespace

Stage::Stage(choker::Bytes size, std::string plexus)
    : plexus_(std::move(plexus)), tracker_(answer_announce) {
  write_noise(new_folder("origin") / content_name, size);
  lab::Process create = start({plexus_, "create", origin() / content_name, "-o", torrent(), "-t",
                               tracker_.url("/announce")});
  if (create.wait() != 0) throw std::runtime_error(last_output());
}

fs::path Stage::new_folder(const std::string& name) const {
  fs::remove_all(folder_ / name);
  fs::create_directory(folder_ / name);
  return folder_ / name;
}

lab::Process Stage::start(const std::string& client, Role role, const fs::path& data) const {
  const bool seeds = role == Role::seed;
  const std::string verb = seeds ? "seed" : "get";
  const std::string address = seeds ? seed_address : getter_address;
  const std::string endpoint = fmt::format("{}:{}", address, seed_port);
  const fs::path state = new_folder(verb + "-state");

  if (client == "plexus" || client.starts_with("plexus:")) {
    Command command{plexus_, verb, torrent(), "-d", data, "--no-discovery", "--state", state};
    if (seeds) command.insert(command.end(), {"--listen", endpoint});
    if (client != "plexus") {
      command.insert(command.end(), {"--choker", client.substr(client.find(':') + 1)});
    }
    return start(command);
  }
  if (client == "libtorrent") {
    return start({PLEXUS_SPEED_PEER, verb, torrent(), data,
                  seeds ? endpoint : fmt::format("0.0.0.0:{}", seed_port + 1)});
  }
  if (client == "aria2") {
    return start({"aria2c", "--no-conf", "--enable-dht=false", "--enable-dht6=false",
                  "--bt-enable-lpd=false", seeds ? "--seed-ratio=0" : "--seed-time=0",
                  fmt::format("--check-integrity={}", seeds),
                  fmt::format("--listen-port={}", seeds ? seed_port : seed_port + 1), "--dir", data,
                  torrent()});
  }
  if (client != "transmission") throw std::runtime_error("there is no client " + client);
  test::write_file(state / "settings.json",
                   fmt::format(R"({{"dht-enabled": false, "lpd-enabled": false,
                                    "port-forwarding-enabled": false, "utp-enabled": false,
                                    "bind-address-ipv4": "{}", "peer-port": {}}})",
                               address, seed_port));
  return start({"transmission-cli", "--config-dir", state, "--download-dir", data, torrent()});
}

lab::Process Stage::start(const Command& command) const {
  fs::remove(folder_ / "log");
  return lab::Process(command, {.output = folder_ / "log",
                                .errors = folder_ / "log",
                                .environment = {"XDG_CONFIG_HOME=" + folder_.path().string()}});
}

std::string Stage::last_output() const {
  const std::string log = client::read_file(folder_ / "log");
  return log.substr(log.size() - std::min<std::size_t>(log.size(), 400));
}

bool has_ended(const lab::Process& process) {
  siginfo_t facts{};
  return ::waitid(P_PID, process.id(), &facts, WEXITED | WNOHANG | WNOWAIT) != 0 ||
         facts.si_pid != 0;
}

}  // namespace plexus::bench
