// Status as lines of printable text. Pure.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "client/engine/status.hpp"

namespace plexus::client {

std::string_view to_string(Phase phase);
// A Reason's name, or else "choked" or "not interested".
std::string_view why_served(const protocol_ext::PeerReport& peer);

// [######----]  60%
std::string progress_bar(double progress, int columns, bool unicode);
std::string format_percent(double progress);

// The name with a bar, the figures, and why nothing moves.
std::vector<std::string> live_lines(const TransferStatus& status, int columns, bool unicode);
std::string plain_line(const TransferStatus& status);
// Those we serve come first.
std::vector<std::string> peer_table(const TransferStatus& status, int most_rows);
std::string link_summary(const LinkStatus& link);

// With the program's name before a warning or an error.
std::string event_line(const Event& event);

}  // namespace plexus::client
