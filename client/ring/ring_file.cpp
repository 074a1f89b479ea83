#include "client/ring/ring_file.hpp"

#include <set>

#include <fmt/core.h>
#include <toml++/toml.h>

#include "client/failure.hpp"
#include "client/files.hpp"
#include "client/quantities.hpp"
#include "client/ring/ring_store.hpp"
#include "client/text.hpp"
#include "client/toml_depth.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr std::int64_t ring_file_version = 1;

class RingFileReader {
 public:
  explicit RingFileReader(std::filesystem::path file) : file_(std::move(file)) {}

  ring::Charter read() {
    toml::table table;
    try {
      const std::string text = valid_utf8(read_text_file(file_));
      limit_toml_depth(text, file_);
      table = toml::parse(text);
    } catch (const toml::parse_error& error) {
      refuse(error.source(), std::string(error.description()));
    }
    if (const toml::node* version = table.get("version");
        version != nullptr && version->value<std::int64_t>() != ring_file_version) {
      refuse(version->source(),
             fmt::format(
                 "expected the number {0}: this Plexus reads only version {0} of the ring file",
                 ring_file_version));
    }
    for (const auto& [key, node] : table) read_setting(key, node);
    if (charter_.authorities.empty()) {
      throw Failure(ExitCode::bad_input,
                    file_.string() + " names no authority; 'plexus ring init' makes a ring file");
    }
    return charter_;
  }

 private:
  [[noreturn]] void refuse(const toml::source_region& where, const std::string& cause) const {
    throw Failure(ExitCode::bad_input,
                  fmt::format("{}, line {}: {}", file_.string(), where.begin.line, cause));
  }

  template <typename Parse>
  auto parse_text(const toml::node& node, std::string_view name, Parse parse) const {
    if (!node.is_string()) refuse(node.source(), fmt::format("{}: expected text in quotes", name));
    try {
      return parse(node.as_string()->get());
    } catch (const Failure& failure) {
      refuse(node.source(), fmt::format("{}: {}", name, failure.what()));
    }
  }

  [[nodiscard]] std::uint32_t ration(const toml::node& node, std::string_view name) const {
    const std::int64_t number = node.is_integer() ? node.as_integer()->get() : 0;
    if (number < 1 || number > 1'000'000) {
      refuse(node.source(), fmt::format("{}: expected a number from 1 to 1000000", name));
    }
    return static_cast<std::uint32_t>(number);
  }

  void read_setting(const toml::key& key, const toml::node& node) {
    const std::string_view name = key.str();
    if (name == "authority") {
      if (!node.is_array_of_tables()) refuse(node.source(), "write each as [[authority]]");
      for (const toml::node& entry : *node.as_array()) read_authority(*entry.as_table());
    } else if (name == "invitation_only") {
      if (!node.is_boolean()) refuse(node.source(), "invitation_only: expected true or false");
      charter_.invitation_only = node.as_boolean()->get();
    } else if (name == "keys_per_prefix") {
      charter_.keys_per_prefix = ration(node, name);
    } else if (name == "joins_per_hour") {
      charter_.joins_per_hour = ration(node, name);
    } else if (name == "certificate_lifetime") {
      const ring::Duration lifetime = parse_text(node, name, parse_duration);
      if (lifetime < std::chrono::hours(1) || lifetime > std::chrono::days(366)) {
        refuse(node.source(), "certificate_lifetime: expected from an hour to a year");
      }
      charter_.certificate_lifetime = lifetime;
    } else if (name != "version") {
      refuse(key.source(), "unknown key " + quote(name));
    }
  }

  void read_authority(const toml::table& table) {
    for (const auto& [key, node] : table) {
      if (key.str() == "address" || key.str() == "key") continue;
      refuse(key.source(), "unknown key " + quote(key.str()) + " for an authority");
    }
    if (table.size() != 2) refuse(table.source(), "an authority needs an address and a key");
    const auto address = [&](std::string_view text) {
      return parse_authority_address(text, charter_);
    };
    const auto public_key = [&](std::string_view text) {
      const auto key = ring::unpack<ring::PublicKey>(bytes_from_hex(text).value_or(""));
      if (!key) throw Failure(ExitCode::bad_input, "expected 64 hexadecimal digits");
      if (!keys_.insert(*key).second) throw Failure(ExitCode::bad_input, "it is there twice");
      return *key;
    };
    charter_.authorities.push_back({parse_text(*table.get("address"), "address", address),
                                    parse_text(*table.get("key"), "key", public_key)});
  }

  std::filesystem::path file_;
  ring::Charter charter_;
  std::set<ring::PublicKey> keys_;
};

}  // namespace

ring::Charter read_ring_file(const std::filesystem::path& file) {
  return RingFileReader(file).read();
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
