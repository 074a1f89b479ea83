// Numbers and addresses as people write and read them. The parsers throw Failure (bad_input) with
// a message that quotes the text and shows a right form; callers add where it stood.
#pragma once

#include <string>
#include <string_view>

#include "choker/address.hpp"
#include "choker/units.hpp"

namespace plexus::client {

// Finite and not negative.
double parse_number(std::string_view text);
// 4096, 256k, 256 KiB, 1.5M. K, M, G and T are powers of 1024 in every spelling.
choker::Bytes parse_size(std::string_view text);
// A size, with or without "/s".
choker::Rate parse_rate(std::string_view text);
// 90 (seconds), 250ms, 1.5h, 1h 30m, 14 days.
choker::Duration parse_duration(std::string_view text);

struct HostPort {
  std::string host;  // without brackets; may be empty, as in ":6881"
  std::uint16_t port = 0;
};
HostPort parse_host_port(std::string_view text);
// 192.0.2.1:6881 or [2001:db8::1]:6881. Looks up no name. protocol_ext::to_string prints one.
choker::Endpoint parse_endpoint(std::string_view text);

std::string format_size(choker::Bytes bytes);        // 1.50 MiB
std::string format_rate(choker::Rate rate);          // 256 KiB/s
std::string format_duration(choker::Duration span);  // 0.5s, 42s, 3m 05s, 2h 10m, 14d 0h
std::string format_count(std::int64_t count, std::string_view noun);  // 1 file, 2 files

}  // namespace plexus::client
