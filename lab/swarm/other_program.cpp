#include <csignal>
#include <filesystem>
#include <fstream>
#include <optional>
#include <stdexcept>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "client/base/text.hpp"
#include "client/net/rpc_client.hpp"
#include "lab/names.hpp"
#include "lab/swarm/cpu_meter.hpp"
#include "lab/swarm/program.hpp"
#include "lab/system/process.hpp"

namespace plexus::lab {
namespace {

const choker::Endpoint rpc_endpoint{choker::Address::v4(0x7f000001), 6800};

class OtherProgram : public Program {
 public:
  explicit OtherProgram(const ProgramSetup& setup)
      : plan_(setup.plan), peer_(setup.peer), shape_(plan_.shape()) {
    client::write_atomically(torrent_path(), setup.torrent_file);
    write_starting_pieces();
    holdings_.held = held_at_start_;
  }

  void start(const choker::Address& /*address*/) final {
    process_.emplace(command(), ProcessOptions{.output = log_path(), .errors = log_path()});
    cpu_.follow(process_->id());
    answered_ = Clock::now();
  }

  void stop() final {
    if (!process_) return;
    refresh();
    cpu_.update();
    // Killed, since both linger for seconds to say goodbye. Neither keeps a finished
    // file in its cache.
    process_.reset();
    if (holdings_.finished) verify();
  }

  Holdings holdings() final {
    if (process_ && Clock::now() - answered_ >= std::chrono::milliseconds(250)) refresh();
    return holdings_;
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

  virtual std::vector<std::string> command() = 0;
  // Empty while the torrent is being loaded.
  virtual std::optional<Counts> ask() = 0;

  [[nodiscard]] const std::filesystem::path& folder() const { return folder_.path(); }
  [[nodiscard]] std::filesystem::path torrent_path() const { return folder_ / "lab.torrent"; }
  [[nodiscard]] const Scenario& scenario() const { return plan_.scenario; }
  [[nodiscard]] Bytes held_at_start() const { return held_at_start_; }
  [[nodiscard]] Bytes download_limit() const {
    return plan_.peers[peer_].download.over(std::chrono::seconds(1));
  }

 private:
  [[nodiscard]] std::filesystem::path log_path() const { return folder_ / "log"; }
  [[nodiscard]] std::string_view name() const { return name_of(plan_.group_of(peer_).client); }

  void write_starting_pieces() {
    const auto pieces = plan_.starting_pieces(peer_);
    if (pieces.empty()) return;
    std::ofstream file(folder_ / content_name, std::ios::binary);
    for (const choker::PieceIndex piece : pieces) {
      std::vector<char> bytes(scenario().size_of(piece));
      fill_content(shape_.key, piece * shape_.piece_size, bytes);
      file.seekp(piece * shape_.piece_size).write(bytes.data(), std::ssize(bytes));
      held_at_start_ += std::ssize(bytes);
    }
    if (!file.flush()) client::fail_on_disk("write", folder_ / content_name, errno);
    std::filesystem::resize_file(folder_ / content_name, shape_.size);
  }

  void verify() const {
    std::ifstream file(folder_ / content_name, std::ios::binary);
    for (choker::PieceIndex piece = 0; piece < shape_.pieces; ++piece) {
      std::vector<char> bytes(scenario().size_of(piece));
      if (!file.read(bytes.data(), std::ssize(bytes)) ||
          !is_content(shape_.key, piece * shape_.piece_size, bytes)) {
        throw std::runtime_error(fmt::format("{} finished with piece {} wrong", name(), piece));
      }
    }
  }

  void refresh() {
    if (!process_->running()) {
      const std::string log(client::trim(client::read_file(log_path())));
      throw std::runtime_error(fmt::format("{} ended with code {}; its last words: {}", name(),
                                           process_->wait(), log.substr(log.rfind('\n') + 1)));
    }
    try {
      counts_ = ask().value_or(counts_);
    } catch (const client::Failure&) {
      // It takes a moment to start listening.
      if (Clock::now() - answered_ > std::chrono::seconds(20)) throw;
      return;
    }
    answered_ = Clock::now();
    if (counts_.held <= holdings_.held) return;
    holdings_.held = counts_.held;
    if (!holdings_.first_piece) holdings_.first_piece = answered_;
    if (counts_.held == shape_.size) holdings_.finished = answered_;
  }

  const Plan& plan_;
  int peer_;
  choker::TorrentShape shape_;
  TemporaryFolder folder_;
  Bytes held_at_start_ = 0;
  Holdings holdings_;
  Counts counts_;
  Clock::time_point answered_;
  CpuMeter cpu_;
  std::optional<Process> process_;
};

class Aria2 final : public OtherProgram {
 public:
  using OtherProgram::OtherProgram;

 private:
  std::vector<std::string> command() override {
    return {"aria2c",
            "--no-conf",
            "--enable-dht=false",
            "--enable-dht6=false",
            "--bt-enable-lpd=false",
            "--enable-peer-exchange=false",
            "--disable-ipv6",
            "--file-allocation=none",
            "--disk-cache=0",
            "--check-integrity",
            "--seed-ratio=0",
            "--summary-interval=0",
            "--show-console-readout=false",
            "--enable-rpc",
            fmt::format("--rpc-listen-port={}", rpc_endpoint.port),
            fmt::format("--max-overall-download-limit={}", download_limit()),
            "--dir=" + folder().string(),
            torrent_path().string()};
  }

  std::optional<Counts> ask() override {
    const nlohmann::json call{{"jsonrpc", "2.0"}, {"id", "lab"}, {"method", "aria2.tellActive"}};
    const auto active =
        nlohmann::json::parse(client::RpcClient(rpc_endpoint).call("/jsonrpc", call.dump()))
            .at("result");
    if (active.empty()) return std::nullopt;
    const auto text = [&](const char* key) { return active[0].value(key, std::string("0")); };
    Counts counts{.sent = std::stoll(text("uploadLength")),
                  .received = std::max(std::stoll(text("completedLength")) - held_at_start(), 0LL)};
    const std::string hex = text("bitfield");
    for (int piece = 0; piece < scenario().pieces() && piece / 4 < std::ssize(hex); ++piece) {
      const int digit = std::stoi(hex.substr(piece / 4, 1), nullptr, 16);
      if ((digit & (8 >> piece % 4)) != 0) counts.held += scenario().size_of(piece);
    }
    return counts;
  }
};

class Transmission final : public OtherProgram {
 public:
  using OtherProgram::OtherProgram;

 private:
  std::vector<std::string> command() override {
    const nlohmann::json settings{{"dht-enabled", false},
                                  {"lpd-enabled", false},
                                  {"pex-enabled", false},
                                  {"utp-enabled", false},
                                  {"port-forwarding-enabled", false},
                                  {"encryption", 0},
                                  {"rename-partial-files", false},
                                  {"download-dir", folder().string()},
                                  {"rpc-bind-address", "127.0.0.1"},
                                  {"rpc-port", rpc_endpoint.port},
                                  {"speed-limit-down-enabled", download_limit() > 0},
                                  {"speed-limit-down", download_limit() / 1000}};
    client::write_atomically(folder() / "settings.json", settings.dump());
    return {"transmission-daemon", "--foreground", "--config-dir", folder().string()};
  }

  nlohmann::json call(const char* method, const nlohmann::json& arguments) {
    const nlohmann::json body{{"method", method}, {"arguments", arguments}};
    return nlohmann::json::parse(rpc_.call("/transmission/rpc", body.dump())).at("arguments");
  }

  std::optional<Counts> ask() override {
    const auto torrents =
        call("torrent-get", {{"fields", {"haveValid", "uploadedEver", "downloadedEver"}}})
            .at("torrents");
    if (torrents.empty()) {
      call("torrent-add", {{"filename", torrent_path().string()}});
      return std::nullopt;
    }
    const auto& torrent = torrents[0];
    return Counts{torrent.at("haveValid"), torrent.at("uploadedEver"),
                  torrent.at("downloadedEver")};
  }

  client::RpcClient rpc_{rpc_endpoint};
};

}  // namespace

std::unique_ptr<Program> make_other_program(const ProgramSetup& setup) {
  if (setup.plan.group_of(setup.peer).client == Client::aria2)
    return std::make_unique<Aria2>(setup);
  return std::make_unique<Transmission>(setup);
}

}  // namespace plexus::lab
