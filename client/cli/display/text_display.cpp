#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <map>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/cli/display/display.hpp"
#include "client/cli/display/layout.hpp"
#include "client/cli/display/terminal.hpp"

namespace plexus::client {
namespace {

class TextDisplay final : public Display {
 public:
  TextDisplay(bool show_peers, bool quiet) : show_peers_(show_peers), quiet_(quiet) {}

  void event(const Event& event) override {
    if (event.level < (quiet_ ? Event::Level::result : Event::Level::notice)) return;
    block_.erase();
    if (event.level == Event::Level::result) {
      std::puts(printable(event.message).c_str());
      std::fflush(stdout);
    } else {
      print_diagnostic(event_line(event));
    }
  }

  void progress(const std::vector<TransferStatus>& transfers, const LinkStatus& link,
                bool last) override {
    if (quiet_) return;
    link_line_ = show_peers_ ? "  " + link_summary(link) : "";
    if (const Terminal terminal = Terminal::now(); terminal.live) {
      block_.draw(live_frame(transfers, terminal), terminal);
      if (last) block_.release();
    } else {
      block_.release();
      for (const TransferStatus& status : transfers) log(status, last);
    }
  }

 private:
  using Moment = std::chrono::steady_clock::time_point;
  struct Logged {
    Moment at;
    std::string news;  // what is worth a line at once when it changes
    std::vector<std::string> lines;
  };

  [[nodiscard]] std::vector<std::string> live_frame(std::vector<TransferStatus> transfers,
                                                    const Terminal& terminal) const {
    const int room = (terminal.rows - 1) / std::max(1, static_cast<int>(transfers.size()));
    if (room < 3) {  // too many to show in full: those at work come first
      std::stable_partition(transfers.begin(), transfers.end(), [](const auto& status) {
        return !status.complete && status.phase != Phase::stopped;
      });
    }
    std::vector<std::vector<std::string>> blocks;
    int spare = terminal.rows - 2;  // less the link's line
    int tables = 0;
    for (const TransferStatus& status : transfers) {
      blocks.push_back(live_lines(status, terminal.columns, terminal.unicode));
      if (room < 3) blocks.back().resize(std::max(1, room));
      spare -= static_cast<int>(blocks.back().size());
      if (show_peers_ && !status.choking.peers.empty()) ++tables;
    }
    constexpr int lines_around_peers = 3;
    const int peer_rows = tables == 0 ? 0 : spare / tables - lines_around_peers;
    std::vector<std::string> frame;
    for (std::size_t i = 0; i < transfers.size(); ++i) {
      frame.insert(frame.end(), blocks[i].begin(), blocks[i].end());
      if (peer_rows < 1) continue;
      const auto table = peer_table(transfers[i], peer_rows);
      frame.insert(frame.end(), table.begin(), table.end());
    }
    if (peer_rows >= 1) frame.push_back(link_line_);
    return frame;
  }

  void log(const TransferStatus& status, bool last) {
    const Moment now = std::chrono::steady_clock::now();
    Logged& logged = logged_[status.info_hash];
    const std::string news = std::string(to_string(status.phase)) + status.stalled;
    if (!last && news == logged.news && now - logged.at < std::chrono::seconds(5)) return;
    auto lines = show_peers_ ? peer_table(status, INT_MAX) : std::vector<std::string>();
    if (!lines.empty()) lines.push_back(link_line_);
    lines.insert(lines.begin(), plain_line(status));
    if (lines == logged.lines) return;
    for (const std::string& line : lines) print_diagnostic(line);
    logged = {now, news, lines};
  }

  bool show_peers_;
  bool quiet_;
  std::string link_line_;
  LiveBlock block_;
  std::map<std::string, Logged> logged_;
};

}  // namespace

std::unique_ptr<Display> make_text_display(bool show_peers, bool quiet) {
  return std::make_unique<TextDisplay>(show_peers, quiet);
}

void print_result(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
    return;
  }
  if (errno == EPIPE) throw Failure(ExitCode::other, "");  // as under `| head`
  fail_on_disk("write", "standard output", errno);
}

}  // namespace plexus::client
