#include "client/cli/display/layout.hpp"

#include <algorithm>
#include <array>
#include <tuple>

#include <fmt/format.h>

#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

std::string figures(const TransferStatus& status) {
  const std::string peers = format_count(status.connected, "peer");
  const std::string size = format_size(status.size);
  const std::string amount = format_size(status.done) + " of " + size;
  const std::string sent =
      fmt::format("sent {} (ratio {:.2f})", format_size(status.uploaded), status.ratio);
  switch (status.phase) {
    case Phase::metadata:
      return "fetching the metadata, " + peers;
    case Phase::checking:
      return "checking " + size;
    case Phase::downloading:
      return fmt::format(
          "{}, down {}, up {}, {}{}", amount, format_rate(status.download_rate),
          format_rate(status.upload_rate), peers,
          status.time_left ? ", " + format_duration(*status.time_left) + " left" : "");
    case Phase::syncing:
      return "writing " + size + " to disk";
    case Phase::seeding:
      return fmt::format("seeding {}, up {}, {}, {}", size, format_rate(status.upload_rate), sent,
                         peers);
    default:
      if (status.size == 0) return "stopped";
      return fmt::format("{}, {}", status.complete ? "complete, " + size : "stopped at " + amount,
                         sent);
  }
}

void append_wrapped(std::vector<std::string>& lines, const std::string& text, int columns) {
  for (const std::string& line : wrap(text, columns - 2)) lines.push_back("  " + line);
}

std::string walk_summary(const choker::WalkCounts& walks) {
  return fmt::format("  walks: {} sent, {} came back, {} passed on, {} answered",
                     walks.lxq_sent + walks.blxq_sent, walks.returned, walks.passed_on,
                     walks.answered);
}

}  // namespace

std::string_view to_string(Phase phase) {
  constexpr std::array<std::string_view, 7> names{"metadata", "checking", "downloading", "syncing",
                                                  "seeding",  "stopping", "stopped"};
  return names.at(static_cast<std::size_t>(phase));
}

std::string_view why_served(const protocol_ext::PeerReport& peer) {
  if (peer.served) return to_string(*peer.served);
  return peer.interested ? "choked" : "not interested";
}

// Rounded down, so that 100% means all.
std::string format_percent(double progress) {
  return fmt::format("{}%", static_cast<int>(std::clamp(progress, 0.0, 1.0) * 100));
}

std::string progress_bar(double progress, int columns, bool unicode) {
  const int cells = std::max(1, columns - 7);
  std::string bar;
  for (int cell = 1; cell <= cells; ++cell) {
    const bool full = cell <= progress * cells;
    bar += unicode ? (full ? "\u2588" : "\u2591") : (full ? "#" : "-");
  }
  return fmt::format("[{}] {:>4}", bar, format_percent(progress));
}

std::vector<std::string> live_lines(const TransferStatus& status, int columns, bool unicode) {
  const int width = std::min(columns, 100);
  const int bar = width * 2 / 5 + 4;
  std::vector lines{fit(printable(status.name), width - bar - 1) + " " +
                    progress_bar(status.progress, bar, unicode)};
  append_wrapped(lines, figures(status), columns);
  if (!status.stalled.empty()) append_wrapped(lines, printable(status.stalled), columns);
  return lines;
}

std::string plain_line(const TransferStatus& status) {
  return fmt::format("{}: {}, {}{}", printable(status.name), format_percent(status.progress),
                     figures(status),
                     status.stalled.empty() ? "" : "; " + printable(status.stalled));
}

std::vector<std::string> peer_table(const TransferStatus& status, int most_rows) {
  std::vector<protocol_ext::PeerReport> peers = status.choking.peers;
  if (peers.empty()) return {};
  const auto rank = [](const protocol_ext::PeerReport& peer) {
    return std::tuple(!peer.served, peer.served == choker::Reason::starter,
                      -(peer.sent + peer.received), peer.endpoint);
  };
  std::sort(peers.begin(), peers.end(),
            [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
  const auto hidden = std::max<std::ptrdiff_t>(0, std::ssize(peers) - most_rows);
  peers.resize(peers.size() - hidden);

  std::size_t width = 4;
  for (const auto& peer : peers)
    width = std::max(width, protocol_ext::to_string(peer.endpoint).size());
  const auto row = [&](const auto& address, const auto&... cells) {
    return fmt::format("  {:<{}}", address, width) +
           fmt::format("  {:<14} {:>9} {:>9} {:>4}  {}", cells...);
  };
  std::vector lines{row("PEER", "UPLOAD", "SENT", "RECEIVED", "HAS", "CLIENT")};
  for (const auto& peer : peers) {
    const double share = status.pieces == 0 ? 0 : static_cast<double>(peer.pieces) / status.pieces;
    lines.push_back(row(protocol_ext::to_string(peer.endpoint), why_served(peer),
                        format_size(peer.sent), format_size(peer.received), format_percent(share),
                        clip(printable(peer.client), 30)));
  }
  if (hidden > 0) lines.push_back(fmt::format("  and {} more", hidden));
  lines.push_back(walk_summary(status.choking.walks));
  return lines;
}

std::string link_summary(const LinkStatus& link) {
  const UplinkStatus& up = link.uplink;
  const std::string upload =
      up.capacity == choker::Rate()
          ? "rate not measured"
          : fmt::format("{} up{}, queue {} ms", format_rate(up.capacity),
                        up.is_yielding ? " (giving way)" : "", up.queue.count() / 1000);
  return fmt::format("link: {}; {}", upload,
                     format_count(link.incoming.tcp + link.incoming.utp, "incoming connection"));
}

std::string event_line(const Event& event) {
  const char* start = event.level == Event::Level::error     ? "plexus: "
                      : event.level == Event::Level::warning ? "plexus: warning: "
                                                             : "";
  return printable(start + (event.name.empty() ? "" : event.name + ": ") + event.message);
}

}  // namespace plexus::client
