#include "client/engine/reach/punch_message.hpp"

#include "protocol_ext/compact.hpp"

namespace plexus::client {

std::string PunchMessage::encode() const {
  using protocol_ext::to_big_endian;
  return to_big_endian(static_cast<std::uint8_t>(kind), 1) +
         to_big_endian(peer.address.is_v4() ? 0 : 1, 1) + protocol_ext::to_compact(peer.address) +
         to_big_endian(peer.port, 2) + to_big_endian(static_cast<std::uint8_t>(error), 4);
}

// libtorrent leaves out the error's field where there is none.
std::optional<PunchMessage> PunchMessage::decode(std::string_view bytes) {
  using protocol_ext::from_big_endian;
  if (bytes.size() < 2) return std::nullopt;
  const auto kind = static_cast<Kind>(bytes[0]);
  const std::uint64_t family = from_big_endian(bytes.substr(1, 1));
  const std::size_t size = family == 0 ? 4 : 16;
  const auto address = protocol_ext::from_compact(bytes.substr(2, size));
  if (kind > Kind::error || family > 1 || !address || bytes.size() < size + 4) return std::nullopt;
  return PunchMessage{
      kind, {*address, static_cast<std::uint16_t>(from_big_endian(bytes.substr(2 + size, 2)))}};
}

}  // namespace plexus::client
