#include "client/torrent/magnet.hpp"

#include <algorithm>
#include <vector>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"

namespace plexus::client {
namespace {

struct MagnetField {
  std::string key;
  std::string value;
};

std::string without_spaces(std::string text) {
  std::erase(text, ' ');
  return text;
}

std::optional<std::string> base32_to_hex(std::string_view text) {
  std::string bytes;
  unsigned bits = 0;
  int count = 0;
  for (const char letter : text) {
    const std::size_t digit = std::string_view("abcdefghijklmnopqrstuvwxyz234567").find(letter);
    if (digit == std::string_view::npos) return std::nullopt;
    bits = bits << 5 | static_cast<unsigned>(digit);
    count += 5;
    if (count >= 8) bytes += static_cast<char>(bits >> (count -= 8));
  }
  return to_hex(bytes);
}

std::vector<MagnetField> split_fields(std::string_view text) {
  std::vector<MagnetField> fields;
  while (!text.empty()) {
    const std::string_view part = text.substr(0, text.find('&'));
    text.remove_prefix(std::min(part.size() + 1, text.size()));
    if (const std::size_t equals = part.find('='); equals != std::string_view::npos) {
      std::string key = without_spaces(lower_case(part.substr(0, equals)));
      if (key.size() > 2 && key[2] == '.') key.resize(2);  // tr.1, xt.2
      fields.push_back({key, std::string(trim(part.substr(equals + 1)))});
    } else if (!part.empty() && !fields.empty() && fields.back().key == "dn") {
      fields.back().value += (part.starts_with(' ') ? " &" : "&") + std::string(part);
    }
  }
  return fields;
}

// The last field runs into the sentence or markup around the link.
std::string without_trailing_prose(const MagnetField& field) {
  std::string value = field.value.substr(0, field.value.find_first_of("<>\"#"));
  for (std::size_t space = value.find(' '); space != std::string::npos;
       space = value.find(' ', space + 1)) {
    const std::string_view word =
        std::string_view(value).substr(space + 1, value.find(' ', space + 1) - space - 1);
    const bool goes_on = field.key == "xt" ? !hash_to_urn(percent_decode(value.substr(0, space)))
                                           : word.find("%2") != std::string_view::npos;
    if (!goes_on || space > 2000) value.resize(space);
  }
  value.erase(value.find_last_not_of(".,;:!?)]'`*") + 1);
  return value;
}

// Empty for a hash of another network, such as urn:ed2k.
std::string exact_topic(const std::string& value) {
  const std::string topic = percent_decode(value);
  if (const auto urn = hash_to_urn(topic)) return *urn;
  const std::string first_word = topic.substr(0, topic.find_first_of(" .,;!)/"));
  if (const auto urn = hash_to_urn(first_word)) return *urn;
  if (lower_case(topic).starts_with("urn:bt")) refuse_hash(topic.substr(topic.rfind(':') + 1));
  return {};
}

}  // namespace

std::optional<std::string> hash_to_urn(std::string_view text) {
  std::string hash = without_spaces(lower_case(trim(text)));
  if (hash.starts_with("urn:")) hash.erase(0, 4);
  const bool says_v1 = hash.starts_with("btih:");
  const bool says_v2 = hash.starts_with("btmh:");
  if (says_v1 || says_v2) hash.erase(0, 5);
  if (hash.size() == 32) hash = base32_to_hex(hash).value_or("");
  if (hash.size() == 68 && hash.starts_with("1220")) hash.erase(0, 4);
  // libtorrent takes a hash of zeros for none.
  if (hash.find_first_not_of("0123456789abcdef") != std::string::npos ||
      hash.find_first_not_of('0') == std::string::npos) {
    return std::nullopt;
  }
  if (hash.size() == 40 && !says_v2) return "urn:btih:" + hash;
  if (hash.size() == 64 && !says_v1) return "urn:btmh:1220" + hash;
  return std::nullopt;
}

void refuse_hash(std::string_view text) {
  throw Failure(ExitCode::bad_input,
                quote(text) + " is not an info-hash, which is 40 or 64 hex digits or 32 of base32");
}

std::string strict_magnet(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of("/? "), text.size()));
  std::vector<MagnetField> fields = split_fields(text);
  if (!fields.empty() && fields.back().key != "dn") {
    fields.back().value = without_trailing_prose(fields.back());
  }

  std::string topics;
  std::string rest;
  for (auto& [key, value] : fields) {
    if (key == "xt") {
      const std::string urn = exact_topic(value);
      if (urn.empty() || topics.find(urn) != std::string::npos) continue;
      if (topics.find(urn.substr(0, urn.rfind(':'))) != std::string::npos) {
        throw Failure(ExitCode::bad_input, "the magnet link names two different torrents");
      }
      topics += "&xt=" + urn;
    } else if (key == "dn") {
      std::replace(value.begin(), value.end(), '+', ' ');
      rest += "&dn=" + percent_encode(percent_decode(value));
    } else if (key == "tr" || key == "ws" || key == "xs") {
      rest += "&" + key + "=" + percent_encode(trim(percent_decode(without_spaces(value))));
    } else if (key == "so" || key == "x.pe" || key == "dht") {
      // libtorrent does not unescape these.
      const std::string plain = without_spaces(percent_decode(value));
      if (plain.find('&') == std::string::npos) rest.append("&" + key + "=").append(plain);
    }
  }
  if (topics.empty()) {
    throw Failure(ExitCode::bad_input, "the magnet link has no info-hash (xt=urn:btih:...)");
  }
  return "magnet:?" + topics.substr(1) + rest;
}

std::vector<std::string> torrent_urls_in(std::string_view strict_link) {
  constexpr std::size_t most_urls = 8;
  std::vector<std::string> urls;
  for (const auto& [key, value] : split_fields(strict_link)) {
    const bool is_web = lower_case(value).starts_with("http");
    if (key == "xs" && is_web && urls.size() < most_urls) urls.push_back(percent_decode(value));
  }
  return urls;
}

}  // namespace plexus::client
