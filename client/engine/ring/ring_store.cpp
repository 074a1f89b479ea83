#include "client/engine/ring/ring_store.hpp"

#include <cctype>
#include <charconv>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"

namespace plexus::client {
namespace {

// Each is followed by its version and a colon.
constexpr std::string_view key_label = "plexus-ring-key-";
constexpr std::string_view invitation_label = "plexus-ring-invitation-";
constexpr std::string_view memory_label = "plexus-ring-memory-";
constexpr std::string_view label_version = "1:";

std::string labelled(std::string_view label, std::string_view content) {
  return std::string(label).append(label_version).append(content);
}

// Empty if it is something else.
std::string_view after_label(std::string_view text, std::string_view label,
                             const std::filesystem::path& path) {
  if (!text.starts_with(label)) return {};
  text.remove_prefix(label.size());
  if (text.starts_with(label_version)) return text.substr(label_version.size());
  if (text.find(':') > 3) return {};
  throw Failure(ExitCode::bad_input, path.string() + " is from a later release of Plexus");
}

template <typename Value>
Value read_labelled_hex(const std::filesystem::path& path, std::string_view label,
                        const std::string& what) {
  const std::string text = read_text_file(path);
  const auto bytes = bytes_from_hex(after_label(trim(text), label, path));
  if (const auto value = ring::unpack<Value>(bytes.value_or(""))) return *value;
  throw Failure(ExitCode::bad_input, path.string() + " is not " + what + ", or is cut short");
}

}  // namespace

std::optional<std::string> bytes_from_hex(std::string_view text) {
  std::string digits(text);
  std::erase_if(digits, [](unsigned char letter) { return std::isspace(letter) != 0; });
  if (digits.size() % 2 != 0) return std::nullopt;
  std::string bytes;
  for (const char* pair = digits.data(); pair != digits.data() + digits.size(); pair += 2) {
    std::uint8_t byte = 0;
    if (std::from_chars(pair, pair + 2, byte, 16).ptr != pair + 2) return std::nullopt;
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

bool write_new_key(const std::filesystem::path& path, const ring::SecretKey& secret) {
  return write_new_file(path, labelled(key_label, to_hex(ring::pack(secret.bytes))) + "\n", true);
}

ring::SecretKey read_key(const std::filesystem::path& path) {
  return {read_labelled_hex<ring::Digest>(path, key_label, "a ring key")};
}

std::string invitation_text(const ring::Invitation& invitation) {
  return labelled(invitation_label, to_hex(ring::pack(invitation))) + "\n";
}

ring::Invitation read_invitation(const std::filesystem::path& path) {
  return read_labelled_hex<ring::Invitation>(path, invitation_label, "an invitation to a ring");
}

std::filesystem::path ring_folder(const std::filesystem::path& state, const ring::Digest& ring_id) {
  const auto base = state_folder_or_usual(state);
  if (base.empty()) {
    throw Failure(ExitCode::usage, "HOME is not set; name a folder for the ring with --state");
  }
  std::filesystem::path folder = base / "ring" / short_name(ring_id);
  make_writable_folder(folder);
  return folder;
}

std::string short_name(const ring::Digest& id) { return to_hex(ring::pack(id).substr(0, 8)); }

void save_ring_memory(const std::filesystem::path& path, std::string_view packed) {
  write_atomically(path, labelled(memory_label, packed));
}

std::string load_ring_memory(const std::filesystem::path& path) {
  if (!std::filesystem::exists(path)) return {};
  return std::string(after_label(read_file(path, 64 * choker::mib), memory_label, path));
}

}  // namespace plexus::client
