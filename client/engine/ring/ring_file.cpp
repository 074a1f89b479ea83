#include "client/engine/ring/ring_file.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/base/toml.hpp"
#include "client/engine/ring/ring_store.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr std::int64_t ring_file_version = 1;

ring::Charter::Seat read_authority(TomlTable& table, const ring::Charter& so_far) {
  ring::Charter::Seat seat;
  table.parse("address",
              [&](const auto& text) { seat.endpoint = parse_authority_address(text, so_far); });
  table.parse("key", [&](const std::string& text) {
    const auto key = ring::unpack<ring::PublicKey>(bytes_from_hex(text).value_or(""));
    if (!key) throw Failure(ExitCode::bad_input, "expected 64 hexadecimal digits");
    if (std::ranges::count(so_far.authorities, *key, &ring::Charter::Seat::key) > 0) {
      throw Failure(ExitCode::bad_input, "it is there twice");
    }
    seat.key = *key;
  });
  table.refuse_unknown_keys();
  table.require("address");
  table.require("key");
  return seat;
}

}  // namespace

ring::Charter read_ring_file(const std::filesystem::path& file) {
  TomlDocument document = read_toml_file(file, "authority");
  TomlTable& top = document.top;
  ring::Charter charter;
  top.read("invitation_only", charter.invitation_only);
  for (const auto& [key, ration] : {std::pair("keys_per_prefix", &charter.keys_per_prefix),
                                    std::pair("joins_per_hour", &charter.joins_per_hour)}) {
    auto number = static_cast<int>(*ration);
    top.read(key, number, 1, 1'000'000);
    *ration = number;
  }
  top.parse("certificate_lifetime", [&](const std::string& text) {
    const ring::Duration lifetime = charter.certificate_lifetime = parse_duration(text);
    if (lifetime < std::chrono::hours(1) || lifetime > std::chrono::days(366)) {
      throw Failure(ExitCode::bad_input, "expected from an hour to a year");
    }
  });
  top.refuse_unknown_keys();
  for (TomlTable& table : document.groups)
    charter.authorities.push_back(read_authority(table, charter));
  if (!charter.authorities.empty()) return charter;
  throw Failure(ExitCode::bad_input,
                file.string() + " names no authority; 'plexus ring init' makes a ring file");
}

std::string ring_file_text(const ring::Charter& charter) {
  std::string text = fmt::format(
      "# A Plexus ring. This file is public: members join with --ring FILE.\n"
      "version = {}\n"
      "invitation_only = {}\n"
      "# The rations of each IPv4 /24 or IPv6 /48.\n"
      "keys_per_prefix = {}\n"
      "joins_per_hour = {}\n"
      "certificate_lifetime = \"{}d\"\n",
      ring_file_version, charter.invitation_only, charter.keys_per_prefix, charter.joins_per_hour,
      charter.certificate_lifetime / std::chrono::days(1));
  for (const auto& [endpoint, key] : charter.authorities) {
    text += fmt::format("\n[[authority]]\naddress = \"{}\"\nkey = \"{}\"\n", describe(endpoint),
                        to_hex(ring::pack(key)));
  }
  return text;
}

ring::Endpoint parse_authority_address(std::string_view text, const ring::Charter& so_far) {
  const auto refuse = [&](const std::string& why) {
    throw Failure(ExitCode::bad_input, quote(text) + " " + why);
  };
  const choker::Endpoint parsed = parse_endpoint(text);
  const ring::Endpoint endpoint = to_ring(parsed);
  if (parsed.port == 0 || parsed.address.scope() == choker::Scope::unusable) {
    refuse("is not an address and port that members can reach");
  }
  if (so_far.authorities.size() == ring::max_authorities) {
    refuse(
        fmt::format("is one too many: a ring has at most {} authorities", ring::max_authorities));
  }
  for (const ring::Charter::Seat& other : so_far.authorities) {
    if (other.endpoint == endpoint) refuse("is there twice");
    if (ring::is_v4(other.endpoint.address) != parsed.address.is_v4()) {
      refuse("does not go with " + describe(other.endpoint) + ": a ring is all IPv4 or all IPv6");
    }
  }
  return endpoint;
}

std::string describe(const ring::Endpoint& endpoint) {
  return protocol_ext::to_string(from_ring(endpoint));
}

}  // namespace plexus::client
