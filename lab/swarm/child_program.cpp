// Other clients, each with its defaults, less the ways of finding peers that would call out.
#include <algorithm>
#include <optional>
#include <stdexcept>
#include <thread>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/names.hpp"
#include "lab/swarm/peer_files.hpp"
#include "lab/system/command.hpp"
#include "lab/system/cpu_meter.hpp"

namespace plexus::lab {
namespace {

const choker::Endpoint rpc_endpoint{choker::Address::v4(0x7f000001), 6800};

class ChildProgram : public Program {
 public:
  explicit ChildProgram(const ProgramSetup& setup)
      : client_(setup.plan.client_of(setup.peer)), shape_(setup.plan.shape()), files_(setup) {}

  // Before the run, since a user adds a torrent to a client that is running.
  void launch() {
    const auto* program =
        std::ranges::find(client_programs, client_, [](auto each) { return each.first; });
    process_.emplace(joined({std::string(program->second)}, arguments()),
                     ProcessOptions{.output = log_path(),
                                    .errors = log_path(),
                                    .environment = {"HOME=" + files_.folder().string()}});
    const Clock::time_point launched = answered_ = Clock::now();
    for (; answered_ == launched; std::this_thread::sleep_for(std::chrono::milliseconds(100)))
      refresh();
  }

  void start(const choker::Address& /*address*/) final {
    for (const std::string& torrent : files_.torrents()) add(torrent);
    cpu_.follow_process(process_->id());
    answered_ = Clock::now();
  }

  void stop() final {
    if (!process_) return;
    refresh();
    cpu_.update();
    // Time to close its connections: over uTP, a peer would not notice a kill for a minute.
    process_->signal(SIGTERM);
    process_->wait_for(std::chrono::seconds(3));
    process_.reset();
    files_.verify();
  }

  Holdings holdings() final {
    if (process_ && Clock::now() - answered_ >= std::chrono::milliseconds(250)) refresh();
    return files_.holdings();
  }

  void account(Report& report) final {
    report.totals.sent[static_cast<std::size_t>(choker::Reason::stock)] = counts_.sent;
    report.totals.received = counts_.received;
    if (!process_) report.cpu_wait = cpu_.busy_share();
  }

 protected:
  struct Counts {
    Bytes held = 0;
    Bytes sent = 0;
    Bytes received = 0;
  };

  virtual Command arguments() = 0;
  virtual void add(const std::string& torrent) = 0;
  // For each torrent that it has loaded.
  virtual std::vector<Counts> ask() = 0;

  [[nodiscard]] const PeerFiles& files() const { return files_; }
  [[nodiscard]] const choker::TorrentShape& shape() const { return shape_; }
  client::RpcClient& rpc() { return rpc_; }
  client::Json call(const std::string& path, const client::Json& body = {}) {
    return client::Json::parse(rpc_.call(path, body.is_null() ? "" : body.dump()));
  }

 private:
  [[nodiscard]] std::filesystem::path log_path() const { return files_.folder() / "log"; }

  void refresh() {
    if (!process_->running()) {
      const std::string log(client::trim(client::read_file(log_path())));
      throw std::runtime_error(fmt::format("{} ended with code {}; its last words: {}",
                                           name_of(client_), process_->wait(),
                                           log.substr(log.rfind('\n') + 1)));
    }
    Counts sum;
    try {
      for (const Counts& each : ask()) {
        sum = {sum.held + each.held, sum.sent + each.sent, sum.received + each.received};
      }
    } catch (const client::Failure&) {
      // It takes a moment to start listening.
      if (Clock::now() - answered_ > std::chrono::seconds(60)) throw;
      return;
    }
    answered_ = Clock::now();
    counts_ = sum;
    files_.note_held(sum.held);
  }

  Client client_;
  choker::TorrentShape shape_;
  PeerFiles files_;
  client::RpcClient rpc_{rpc_endpoint};
  Counts counts_;
  Clock::time_point answered_;
  CpuMeter cpu_;
  std::optional<Process> process_;
};

class Aria2 final : public ChildProgram {
 public:
  using ChildProgram::ChildProgram;

 private:
  Command arguments() override {
    return {"--no-conf",
            "--enable-dht=false",
            "--enable-dht6=false",
            "--bt-enable-lpd=false",

            "--check-integrity",
            "--seed-ratio=0",
            "--max-concurrent-downloads=100",
            "--summary-interval=0",
            "--show-console-readout=false",
            "--enable-rpc",
            fmt::format("--rpc-listen-port={}", rpc_endpoint.port),
            "--dir=" + files().folder().string()};
  }

  client::Json request(const char* method, const client::Json& arguments = client::Json::array()) {
    return call("/jsonrpc",
                {{"jsonrpc", "2.0"}, {"id", "lab"}, {"method", method}, {"params", arguments}})
        .at("result");
  }

  void add(const std::string& torrent) override {
    request("aria2.addTorrent",
            client::Json::array({client::to_base64(client::read_file(torrent))}));
  }

  std::vector<Counts> ask() override {
    std::vector<Counts> all;
    for (const client::Json& torrent : request("aria2.tellActive")) {
      const auto text = [&](const char* key) { return torrent.value(key, std::string("0")); };
      Counts& counts = all.emplace_back();
      counts.sent = std::stoll(text("uploadLength"));
      counts.received =
          std::max(std::stoll(text("completedLength")) - files().held_at_start(), 0LL);
      const std::string hex = text("bitfield");
      for (int piece = 0; piece < shape().pieces && piece / 4 < std::ssize(hex); ++piece) {
        const int digit = std::stoi(hex.substr(piece / 4, 1), nullptr, 16);
        if ((digit & (8 >> piece % 4)) != 0) counts.held += shape().size_of(piece);
      }
    }
    return all;
  }
};

class Transmission final : public ChildProgram {
 public:
  using ChildProgram::ChildProgram;

 private:
  Command arguments() override {
    const client::Json settings{{"dht-enabled", false},
                                {"lpd-enabled", false},
                                {"port-forwarding-enabled", false},
                                {"rename-partial-files", false},
                                {"download-dir", files().folder().string()},
                                {"rpc-bind-address", "127.0.0.1"},
                                {"rpc-port", rpc_endpoint.port}};
    client::write_atomically(files().folder() / "settings.json", settings.dump());
    return {"--foreground", "--config-dir", files().folder()};
  }

  client::Json request(const char* method, const client::Json& arguments) {
    return call("/transmission/rpc", {{"method", method}, {"arguments", arguments}})
        .at("arguments");
  }

  void add(const std::string& torrent) override { request("torrent-add", {{"filename", torrent}}); }

  std::vector<Counts> ask() override {
    const auto answer =
        request("torrent-get", {{"fields", {"haveValid", "uploadedEver", "downloadedEver"}}});
    std::vector<Counts> all;
    for (const client::Json& torrent : answer.at("torrents")) {
      all.push_back(
          {torrent.at("haveValid"), torrent.at("uploadedEver"), torrent.at("downloadedEver")});
    }
    return all;
  }
};

class QBittorrent final : public ChildProgram {
 public:
  using ChildProgram::ChildProgram;

 private:
  Command arguments() override {
    const std::filesystem::path folder = files().folder() / "qBittorrent/config";
    client::make_writable_folder(folder);
    client::write_atomically(folder / "qBittorrent.conf",
                             fmt::format(R"([LegalNotice]
Accepted=true
[BitTorrent]
Session\DHTEnabled=false
Session\LSDEnabled=false
Session\QueueingSystemEnabled=false
Session\RefreshInterval=250
Session\DefaultSavePath={}
[Network]
PortForwardingEnabled=false
[Preferences]
Connection\ResolvePeerCountries=false
WebUI\Address=127.0.0.1
WebUI\Port={}
WebUI\LocalHostAuth=false
WebUI\UseUPnP=false
)",
                                         files().folder().string(), rpc_endpoint.port));
    return {"--profile=" + files().folder().string()};
  }

  void add(const std::string& torrent) override {
    rpc().call("/api/v2/torrents/add", "urls=" + client::percent_encode(torrent));
  }

  std::vector<Counts> ask() override {
    std::vector<Counts> all;
    for (const client::Json& torrent : call("/api/v2/torrents/info")) {
      // It counts the blocks of unfinished pieces too.
      const Bytes done = torrent.at("completed");
      const bool is_whole = torrent.at("completion_on") > 0 && done == shape().size;
      const Bytes pieces = std::min(done, shape().size - 1) / shape().piece_size;
      all.push_back({is_whole ? done : pieces * shape().piece_size, torrent.at("uploaded_session"),
                     torrent.at("downloaded_session")});
    }
    return all;
  }
};

}  // namespace

std::unique_ptr<Program> make_child_program(const ProgramSetup& setup) {
  const Client client = setup.plan.client_of(setup.peer);
  std::unique_ptr<ChildProgram> program;
  if (client == Client::aria2) {
    program = std::make_unique<Aria2>(setup);
  } else if (client == Client::transmission) {
    program = std::make_unique<Transmission>(setup);
  } else {
    program = std::make_unique<QBittorrent>(setup);
  }
  program->launch();
  return program;
}

}  // namespace plexus::lab
