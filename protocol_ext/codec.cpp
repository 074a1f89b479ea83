#include "protocol_ext/codec.hpp"

#include <iterator>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>

#include "protocol_ext/compact.hpp"

namespace plexus::protocol_ext {
namespace {

constexpr std::size_t walk_id_size = 8;
constexpr std::size_t port_size = 2;
constexpr int max_message_depth = 8;

std::string_view text_of(const lt::bdecode_node& node) {
  if (node.type() != lt::bdecode_node::string_t) return {};
  return {node.string_ptr(), static_cast<std::size_t>(node.string_length())};
}

std::optional<choker::Endpoint> decode_candidate(std::string_view bytes) {
  if (bytes.size() < port_size) return std::nullopt;
  const auto address = from_compact(bytes.substr(0, bytes.size() - port_size));
  const auto port = from_big_endian(bytes.substr(bytes.size() - port_size));
  if (!address || port == 0) return std::nullopt;
  return choker::Endpoint{*address, static_cast<std::uint16_t>(port)};
}

}  // namespace

std::string encode(const choker::Message& message) {
  lt::entry fields;
  fields["v"] = extension_version;
  fields["t"] = static_cast<int>(message.kind);
  fields["w"] = to_big_endian(message.walk, walk_id_size);
  if (message.kind != choker::MessageKind::lxr) fields["h"] = message.ttl;
  if (message.candidate) {
    fields["c"] =
        to_compact(message.candidate->address) + to_big_endian(message.candidate->port, port_size);
  }
  std::string body;
  lt::bencode(std::back_inserter(body), fields);
  return body;
}

std::variant<choker::Message, Undecoded> decode(std::string_view body) {
  if (body.size() > max_message_size) return Undecoded::malformed;
  lt::error_code error;
  const lt::bdecode_node fields =
      lt::bdecode({body.data(), std::ssize(body)}, error, nullptr, max_message_depth);
  if (error || fields.type() != lt::bdecode_node::dict_t ||
      fields.data_section().size() != std::ssize(body)) {
    return Undecoded::malformed;
  }

  const std::int64_t version = fields.dict_find_int_value("v", 0);
  if (version > extension_version) return Undecoded::unknown;
  const std::int64_t kind = fields.dict_find_int_value("t", -1);
  if (version < 1 || kind < 0) return Undecoded::malformed;
  if (kind > static_cast<int>(choker::MessageKind::lxr)) return Undecoded::unknown;

  const std::string_view walk = text_of(fields.dict_find("w"));
  if (walk.size() != walk_id_size) return Undecoded::malformed;
  choker::Message message{static_cast<choker::MessageKind>(kind), from_big_endian(walk)};

  if (message.kind != choker::MessageKind::lxr) {
    const std::int64_t ttl = fields.dict_find_int_value("h", -1);
    if (ttl < 0 || ttl > choker::max_ttl) return Undecoded::malformed;
    message.ttl = static_cast<int>(ttl);
  }
  if (const lt::bdecode_node candidate = fields.dict_find("c")) {
    message.candidate = decode_candidate(text_of(candidate));
    if (!message.candidate) return Undecoded::malformed;
  }
  return message;
}

}  // namespace plexus::protocol_ext
