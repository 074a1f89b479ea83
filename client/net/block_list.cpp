#include "client/net/block_list.hpp"

#include <algorithm>
#include <charconv>
#include <mutex>
#include <optional>

#include <arpa/inet.h>
#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/gzip.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

using choker::Address;

constexpr unsigned highest_blocked_level = 127;

std::optional<unsigned> read_decimal(std::string_view text, unsigned most) {
  unsigned number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size() || number > most) return {};
  return number;
}

// inet_pton refuses the leading zeros that eMule's lists have, and inet_aton takes them for octal.
std::optional<Address> read_address(std::string_view text) {
  text = trim(text);
  if (text.find(':') != std::string_view::npos) {
    Address address;
    if (text.find('\0') != std::string_view::npos ||
        ::inet_pton(AF_INET6, std::string(text).c_str(), address.bytes.data()) != 1) {
      return {};
    }
    return address;
  }
  std::uint32_t number = 0;
  for (int part = 0; part < 4; ++part) {
    const std::size_t end = part < 3 ? text.find('.') : text.size();
    const auto byte = read_decimal(text.substr(0, end), 255);
    if (!byte || end == std::string_view::npos) return {};
    number = number << 8 | *byte;
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return Address::v4(number);
}

std::optional<AddressRange> read_span(std::string_view from, std::string_view to) {
  const auto first = read_address(from);
  const auto last = read_address(to);
  if (!first || !last || first->is_v4() != last->is_v4() || *last < *first) return {};
  return AddressRange{*first, *last};
}

std::string_view take_field(std::string_view& text) {
  const std::string_view field = text.substr(0, text.find(','));
  text.remove_prefix(std::min(field.size() + 1, text.size()));
  return trim(field);
}

// P2P: "NAME:FIRST-LAST". The name may hold anything, colons and addresses too.
std::optional<AddressRange> read_named_range(std::string_view line) {
  const std::size_t colon = line.rfind(':');
  if (colon == std::string_view::npos) return {};
  const std::string_view end = line.substr(colon + 1);
  if (const auto v4 = read_address_range(end.substr(0, end.find('#')))) return v4;
  // Before IPv6, a colon that is not the first could as well be the address's.
  const std::string_view rest = line.substr(line.find(':') + 1);
  const bool named =
      line.find(':') > 4 || line.find_first_not_of("0123456789abcdefABCDEF") < line.find(':');
  return named && rest.find_first_of("-/") != std::string_view::npos ? read_address_range(rest)
                                                                     : std::nullopt;
}

// False if the line is in no known form.
bool take_rule(std::string_view line, std::vector<AddressRange>& ranges) {
  // A spreadsheet may have put semicolons or tabs for eMule's commas.
  const std::size_t gap = line.find_first_of(",;\t");
  std::string_view rest = line.substr(0, line.find_first_of("#;"));
  if (gap != std::string_view::npos && line[gap] != ',') {
    const std::size_t end = line.find(line[gap], gap + 1);
    const auto level = read_decimal(trim(line.substr(gap + 1, end - gap - 1)), 255);
    if (level && end != std::string_view::npos && read_address_range(line.substr(0, gap))) {
      if (*level > highest_blocked_level) return true;
      rest = line.substr(0, gap);
    }
  }
  const std::string_view first = take_field(rest);
  auto range = read_address_range(first);
  std::string_view level = take_field(rest);
  if (const auto span = range ? read_span(first, level) : std::nullopt) {
    range = span;
    level = take_field(rest);
  }
  // eMule: "FIRST - LAST , LEVEL , NAME", or with a comma for the dash.
  const auto number = level.empty() && rest.empty() ? 0 : read_decimal(level, ~0U);
  if (range && number) {
    if (*number <= highest_blocked_level) ranges.push_back(*range);
    return true;
  }
  range = read_named_range(line);
  if (range) ranges.push_back(*range);
  return range.has_value();
}

bool is_remark(std::string_view line) {
  return line.empty() || line[0] == '#' || line[0] == ';' || line.starts_with("//");
}

// IPv4 lies in the middle of IPv6 here, and a rule for IPv6 does not mean it.
void cut_out_v4(std::vector<AddressRange>& ranges) {
  Address before = Address::v4(~0U);
  before.bytes[11] = 254;
  Address after;
  after.bytes[9] = 1;
  std::vector<AddressRange> kept;
  for (const AddressRange& range : ranges) {
    if (range.last <= before || range.first >= after ||
        (range.first.is_v4() && range.last.is_v4())) {
      kept.push_back(range);
      continue;
    }
    if (range.first <= before) kept.push_back({range.first, before});
    if (range.last >= after) kept.push_back({after, range.last});
  }
  ranges = std::move(kept);
}

}  // namespace

std::optional<AddressRange> read_address_range(std::string_view text) {
  if (const std::size_t dash = text.find('-'); dash != std::string_view::npos) {
    return read_span(text.substr(0, dash), text.substr(dash + 1));
  }
  const std::size_t slash = text.find('/');
  const auto address = read_address(text.substr(0, slash));
  if (!address) return {};
  AddressRange range{*address, *address};
  if (slash == std::string_view::npos) return range;
  const unsigned width = text.find(':') == std::string_view::npos ? 32 : 128;
  const auto bits = read_decimal(trim(text.substr(slash + 1)), width);
  if (!bits) return {};
  for (unsigned bit = 0; bit < width - *bits; ++bit) {
    range.first.bytes[15 - bit / 8] &= ~(1U << bit % 8);
    range.last.bytes[15 - bit / 8] |= 1U << bit % 8;
  }
  return range;
}

BlockList::BlockList(std::vector<AddressRange> ranges) {
  cut_out_v4(ranges);
  std::sort(ranges.begin(), ranges.end());
  for (const AddressRange& range : ranges) {
    if (ranges_.empty() || ranges_.back().last < range.first) ranges_.push_back(range);
    ranges_.back().last = std::max(ranges_.back().last, range.last);
  }
}

void BlockList::replace(BlockList other) {
  const std::unique_lock lock(*mutex_);
  ranges_.swap(other.ranges_);
}

bool BlockList::blocks(const Address& address) const {
  const std::shared_lock lock(*mutex_);
  const auto range = std::partition_point(ranges_.begin(), ranges_.end(),
                                          [&](const auto& each) { return each.last < address; });
  return range != ranges_.end() && range->first <= address;
}

std::vector<AddressRange> parse_block_list(std::string_view content, const std::string& label,
                                           ListKeeper keeper) {
  const auto refuse = [&](const std::string& cause) {
    throw Failure(ExitCode::bad_input, label + cause);
  };
  const std::string text = is_gzip(content)
                               ? decode_text(gunzip(content, label, largest_block_list))
                               : decode_text(content);
  if (text.starts_with("PK\3\4") || text.starts_with("7z\xbc\xaf")) {
    refuse(" is a zip or 7z archive: unpack it first");
  }
  if (text.starts_with("\xff\xff\xff\xffP2B")) refuse(" is a binary P2B list: get it as P2P text");
  if (trim(text).empty() && keeper == ListKeeper::user) refuse(" is empty");
  if (is_web_page(trim(text).substr(0, 200))) refuse(" is a web page (HTML), not a block list");

  std::vector<AddressRange> ranges;
  std::string first_fault;
  std::string_view rest = text;
  for (std::size_t number = 1; !rest.empty(); ++number) {
    const std::size_t end = std::min(rest.find('\n'), rest.size());
    std::string_view line = trim(rest.substr(0, end));
    rest.remove_prefix(std::min(end + 1, rest.size()));
    // Lists are often joined with cat, marks and all. Old ones end in a Ctrl-Z.
    if (line.starts_with("\ufeff")) line.remove_prefix(3);
    if (is_remark(line) || line == "\x1a" || take_rule(line, ranges)) continue;
    if (!first_fault.empty()) continue;
    // What a URL gave is not quoted, or RPC could read any page that the daemon reaches.
    first_fault =
        fmt::format(", line {}: {} is not a rule such as 192.0.2.0/24 or name:192.0.2.1-192.0.2.9",
                    number, keeper == ListKeeper::user ? quote(line) : "this");
    if (keeper == ListKeeper::user) refuse(first_fault);
  }
  if (ranges.empty() && !first_fault.empty()) refuse(first_fault);
  return ranges;
}

BlockList read_block_lists(const std::vector<std::filesystem::path>& files) {
  std::vector<AddressRange> ranges;
  for (const std::filesystem::path& file : files) {
    const auto more = parse_block_list(read_file(file, largest_block_list), file);
    ranges.insert(ranges.end(), more.begin(), more.end());
  }
  return BlockList(std::move(ranges));
}

}  // namespace plexus::client
