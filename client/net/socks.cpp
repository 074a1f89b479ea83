#include "client/net/socks.hpp"

#include <algorithm>

namespace plexus::client {
namespace {

constexpr char socks_v4 = 1;
constexpr char socks_name = 3;
constexpr char socks_v6 = 4;
constexpr std::string_view datagram_start("\0\0\0", 3);

}  // namespace

std::string encode_target(const SocksTarget& target) {
  const auto& [address, port] = target.endpoint;
  std::string bytes;
  if (target.name.empty()) {
    bytes += address.is_v4() ? socks_v4 : socks_v6;
    bytes.append(address.bytes.end() - (address.is_v4() ? 4 : 16), address.bytes.end());
  } else {
    bytes = std::string{socks_name, static_cast<char>(target.name.size())} + target.name;
  }
  return bytes + std::string{static_cast<char>(port >> 8), static_cast<char>(port)};
}

std::size_t target_size(std::string_view start) {
  if (start.size() < 2) return 0;
  if (start[0] == socks_name && start[1] != 0) return 4 + static_cast<unsigned char>(start[1]);
  return start[0] == socks_v4 ? 7 : start[0] == socks_v6 ? 19 : 0;
}

std::optional<SocksTarget> take_target(std::string_view& bytes) {
  const std::size_t size = target_size(bytes);
  if (size == 0 || size > bytes.size()) return std::nullopt;
  const auto at = [&](std::size_t index) { return static_cast<unsigned char>(bytes[index]); };
  SocksTarget target{
      {choker::Address::v4(0), static_cast<std::uint16_t>(at(size - 2) << 8 | at(size - 1))}};
  const std::string_view host = bytes.substr(1, size - 3);
  if (bytes[0] == socks_name) {
    target.name = host.substr(1);
  } else {
    std::copy_backward(host.begin(), host.end(), target.endpoint.address.bytes.end());
  }
  bytes.remove_prefix(size);
  return target;
}

std::string wrap_datagram(const SocksTarget& target, std::string_view payload) {
  return std::string(datagram_start).append(encode_target(target)).append(payload);
}

std::optional<SocksTarget> unwrap_datagram(std::string_view& bytes) {
  if (bytes.size() < datagram_start.size() || bytes[2] != 0) return std::nullopt;
  bytes.remove_prefix(datagram_start.size());
  return take_target(bytes);
}

}  // namespace plexus::client
