#include "client/base/quantities.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <optional>

#include <arpa/inet.h>
#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

constexpr double largest_size = 0x1p60;
constexpr double longest_seconds = 100 * 365.25 * 86400;

[[noreturn]] void refuse_quantity(std::string_view text, std::string_view expected) {
  throw Failure(ExitCode::bad_input, fmt::format("{} is not {}", quote(text), expected));
}

// Takes the number off the front of the text.
std::optional<double> take_number(std::string_view& text) {
  const std::size_t length = std::min(text.find_first_not_of("0123456789."), text.size());
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + length, value);
  if (error != std::errc() || end != text.data() + length) return std::nullopt;
  text = trim(text.substr(length));
  return value;
}

std::optional<double> read_size(std::string_view text) {
  const auto number = take_number(text);
  if (!number) return std::nullopt;
  std::string unit = lower_case(text);
  double value = *number;
  if (const auto power = std::string_view("kmgt").find(unit[0]); power != std::string_view::npos) {
    value *= std::pow(1024.0, static_cast<double>(power + 1));
    unit.erase(0, unit[1] == 'i' ? 2 : 1);
  }
  const bool known = unit.empty() || unit == "b" || unit == "byte" || unit == "bytes";
  // Less than a byte would round to zero, which means "no limit".
  if (!known || value > largest_size || (value > 0 && value < 1)) return std::nullopt;
  return value;
}

std::optional<double> seconds_per(std::string unit) {
  if (unit == "ms") return 0.001;
  if (unit.size() > 2 && unit.back() == 's') unit.pop_back();
  if (unit == "s" || unit == "sec" || unit == "second") return 1;
  if (unit == "m" || unit == "min" || unit == "minute") return 60;
  if (unit == "h" || unit == "hr" || unit == "hour") return 3600;
  if (unit == "d" || unit == "day") return 86400;
  if (unit == "w" || unit == "week") return 7 * 86400;
  return std::nullopt;
}

}  // namespace

double parse_number(std::string_view text) {
  std::string_view rest = trim(text);
  const auto number = take_number(rest);
  if (!number || !rest.empty()) refuse_quantity(text, "a number such as 2 or 1.5");
  return *number;
}

choker::Bytes parse_size(std::string_view text) {
  const auto size = read_size(trim(text));
  if (!size) refuse_quantity(text, "a size such as 256K or 1.5M");
  return std::llround(*size);
}

choker::Rate parse_rate(std::string_view text) {
  std::string_view size = trim(text);
  if (size.ends_with("/s") || size.ends_with("/S")) size.remove_suffix(2);
  const auto rate = read_size(trim(size));
  if (!rate) refuse_quantity(text, "a rate in bytes per second such as 256K or 1.5M");
  return {*rate};
}

choker::Duration parse_duration(std::string_view text) {
  std::string_view rest = trim(text);
  double seconds = 0;
  bool first = true;
  do {
    const auto number = take_number(rest);
    const std::size_t length = std::min(rest.find_first_of("0123456789. "), rest.size());
    const auto unit = first && rest.empty() ? 1.0 : seconds_per(lower_case(rest.substr(0, length)));
    if (!number || !unit) refuse_quantity(text, "a duration such as 90s, 30m, 1.5h or 14d");
    seconds += *number * *unit;
    rest = trim(rest.substr(length));
    first = false;
  } while (!rest.empty());
  if (seconds > longest_seconds) refuse_quantity(text, "a duration under 100 years");
  return choker::Duration(std::llround(seconds * 1e6));
}

HostPort parse_host_port(std::string_view text) {
  constexpr std::string_view expected = "an ADDR:PORT such as 192.0.2.1:6881 or [2001:db8::1]:6881";
  const std::string_view whole = trim(text);
  const std::size_t colon = whole.rfind(':');
  if (colon == std::string_view::npos) refuse_quantity(text, expected);
  std::string_view host = whole.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
  } else if (host.find_first_of(":[]/ ") != std::string_view::npos) {
    refuse_quantity(text, expected);
  }
  const std::string_view digits = whole.substr(colon + 1);
  std::uint16_t port = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), port);
  if (error != std::errc() || end != digits.data() + digits.size()) refuse_quantity(text, expected);
  return {std::string(host), port};
}

choker::Endpoint parse_endpoint(std::string_view text) {
  const auto [host, port] = parse_host_port(text);
  choker::Endpoint endpoint{.port = port};
  if (in_addr v4{}; inet_pton(AF_INET, host.c_str(), &v4) == 1) {
    endpoint.address = choker::Address::v4(ntohl(v4.s_addr));
  } else if (inet_pton(AF_INET6, host.c_str(), endpoint.address.bytes.data()) != 1) {
    refuse_quantity(host, "an IP address");
  }
  return endpoint;
}

std::string format_size(choker::Bytes bytes) {
  if (bytes < 1000) return fmt::format("{} B", bytes);
  constexpr std::array units{"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  double value = static_cast<double>(bytes) / 1024;
  std::size_t unit = 0;
  for (; value >= 999.5; ++unit) value /= 1024;
  const int decimals = value < 9.995 ? 2 : value < 99.95 ? 1 : 0;
  return fmt::format("{:.{}f} {}", value, decimals, units.at(unit));
}

std::string format_rate(choker::Rate rate) {
  return format_size(std::llround(rate.bytes_per_second)) + "/s";
}

std::string format_duration(choker::Duration span) {
  const double exact = choker::to_seconds(span);
  if (exact < 9.95) return fmt::format("{:g}s", std::round(exact * 10) / 10);
  const auto seconds = std::llround(exact);
  if (seconds < 60) return fmt::format("{}s", seconds);
  if (seconds < 3600) return fmt::format("{}m {:02}s", seconds / 60, seconds % 60);
  if (seconds < 86400) return fmt::format("{}h {:02}m", seconds / 3600, seconds % 3600 / 60);
  return fmt::format("{}d {}h", seconds / 86400, seconds % 86400 / 3600);
}

std::string format_count(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace plexus::client
