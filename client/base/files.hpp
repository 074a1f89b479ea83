// Reading and writing whole files. Everything here throws Failure, naming the path and the cause.
#pragma once

#include <algorithm>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "choker/units.hpp"

namespace plexus::client {

// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const { return number_; }
  explicit operator bool() const { return number_ >= 0; }

 private:
  int number_;
};

inline bool is_zeros(std::span<const char> bytes) {
  return std::ranges::count(bytes, 0) == std::ssize(bytes);
}

// A file that is missing or over the limit is bad_input; one that cannot be read is disk.
std::string read_file(const std::filesystem::path& path, choker::Bytes limit = choker::unlimited);
std::string read_stream(int descriptor, std::string_view name, choker::Bytes limit);

// A file that a person wrote, of at most 16 MiB, through decode_text().
std::string read_text_file(const std::filesystem::path& path);

// Writes a temporary file, syncs it and renames it, so that a crash leaves the old or the new.
void write_atomically(const std::filesystem::path& path, std::string_view content);
// The file appears whole or not at all. False, and nothing is changed, if the name is taken.
bool write_new_file(const std::filesystem::path& path, std::string_view content, bool secret);

// Returns once the file's or folder's content is on the disk itself.
void sync_to_disk(const std::filesystem::path& path);

// Makes the folder and its parents, and checks that files can be made in it.
void make_writable_folder(const std::filesystem::path& path);

// Throws "cannot VERB PATH: the error's text" as a disk failure.
[[noreturn]] void fail_on_disk(std::string_view verb, const std::filesystem::path& path, int error);

// $XDG_VARIABLE/plexus, or ~/FALLBACK/plexus. Empty for a user with no home.
std::filesystem::path xdg_folder(const char* variable, const char* fallback);
// Likewise, of XDG_STATE_HOME, unless one is named.
std::filesystem::path state_folder_or_usual(const std::filesystem::path& named);

// Held until the descriptor is closed. Empty if another process holds it.
std::optional<Descriptor> try_to_lock(const std::filesystem::path& path);

}  // namespace plexus::client
