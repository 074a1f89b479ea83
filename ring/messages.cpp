#include "ring/messages.hpp"

namespace plexus::ring {
namespace {

using Magic = std::array<std::uint8_t, 3>;
constexpr Magic datagram_magic{'P', 'X', 'R'};
constexpr std::uint8_t first_reply_kind = 128;

template <typename Body>
std::string encode_as(std::size_t first_kind, const Header& header, const Body& body) {
  Writer writer;
  writer(datagram_magic, wire_version, static_cast<std::uint8_t>(first_kind + body.index()),
         header);
  std::visit(writer, body);
  return writer.take();
}

template <typename... Kinds>
bool read_body(Reader& reader, std::size_t kind, std::variant<Kinds...>& body) {
  std::size_t index = 0;
  const bool known = ((index++ == kind && (reader(body.template emplace<Kinds>()), true)) || ...);
  return known && reader.finished();
}

}  // namespace

std::string encode(const Header& header, const Request& request) {
  return encode_as(0, header, request);
}

std::string encode(const Header& header, const Reply& reply) {
  return encode_as(first_reply_kind, header, reply);
}

std::variant<Packet, Drop> decode(std::string_view datagram) {
  if (datagram.size() > max_datagram_size) return Drop::oversized;
  Reader reader(datagram);
  Magic magic{};
  std::uint8_t version = 0;
  reader(magic, version);
  if (!reader.good() || magic != datagram_magic) return Drop::malformed;
  if (version != wire_version) return Drop::foreign;

  std::uint8_t kind = 0;
  Packet packet;
  reader(kind, packet.header);
  const bool whole = kind < first_reply_kind
                         ? read_body(reader, kind, packet.body.emplace<Request>())
                         : read_body(reader, kind - first_reply_kind, packet.body.emplace<Reply>());
  if (!whole) return Drop::malformed;
  return packet;
}

}  // namespace plexus::ring
