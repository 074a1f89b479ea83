// The addresses and datagrams of SOCKS5 (RFC 1928). Pure.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "choker/address.hpp"

namespace plexus::client {

struct SocksTarget {
  choker::Endpoint endpoint;
  std::string name;  // unless empty, it stands for the address; at most 255 bytes
};

std::string encode_target(const SocksTarget& target);
// Of the target that starts with these two bytes; 0 if none does.
std::size_t target_size(std::string_view start);
// Takes it off the front.
std::optional<SocksTarget> take_target(std::string_view& bytes);

std::string wrap_datagram(const SocksTarget& target, std::string_view payload);
// Leaves the payload. Empty for a fragment, or what is no SOCKS datagram.
std::optional<SocksTarget> unwrap_datagram(std::string_view& bytes);

}  // namespace plexus::client
