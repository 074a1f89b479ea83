#include "client/engine/disk/part_file.hpp"

#include <fcntl.h>
#include <libtorrent/torrent_info.hpp>
#include <unistd.h>

#include "client/base/text.hpp"
#include "client/engine/disk/open_file.hpp"
#include "protocol_ext/compact.hpp"

namespace plexus::client {
namespace {

constexpr int number_size = 4;

choker::Bytes entry_of(int piece) { return choker::Bytes{number_size} * (2 + piece); }

std::string part_number(int value) { return protocol_ext::to_big_endian(value, number_size); }

}  // namespace

std::string PartFile::name_for(const lt::torrent_info& metadata) {
  return "." + to_hex(metadata.info_hashes().get_best().to_string()) + ".parts";
}

PartFile::PartFile(const std::filesystem::path& folder, const lt::torrent_info& metadata)
    : path_(folder / name_for(metadata)),
      piece_count_(metadata.num_pieces()),
      piece_size_(metadata.piece_length()) {
  if (::access(path_.c_str(), R_OK) != 0) return;
  std::string head(entry_of(piece_count_), 0);
  if (!OpenFile(path_, O_RDONLY).read(0, head) ||
      !head.starts_with(part_number(piece_count_) + part_number(piece_size_))) {
    return;
  }
  for (int piece = 0; piece < piece_count_; ++piece) {
    const auto slot = protocol_ext::from_big_endian(head.substr(entry_of(piece), number_size));
    if (slot >= static_cast<std::uint64_t>(piece_count_)) continue;
    slots_[piece] = static_cast<int>(slot);
    next_slot_ = std::max(next_slot_, slots_[piece] + 1);
  }
}

choker::Bytes PartFile::place_of(int slot) const {
  const choker::Bytes head = (entry_of(piece_count_) + choker::kib - 1) / choker::kib * choker::kib;
  return head + choker::Bytes{piece_size_} * slot;
}

std::vector<int> PartFile::pieces() const {
  const std::scoped_lock lock(mutex_);
  std::vector<int> held;
  held.reserve(slots_.size());
  for (const auto& [piece, slot] : slots_) held.push_back(piece);
  return held;
}

bool PartFile::read(int piece, int offset, std::span<char> bytes) const {
  const std::scoped_lock lock(mutex_);
  const auto slot = slots_.find(piece);
  return slot != slots_.end() &&
         OpenFile(path_, O_RDONLY).read(place_of(slot->second) + offset, bytes);
}

void PartFile::write(int piece, int offset, std::span<const char> bytes) {
  const std::scoped_lock lock(mutex_);
  if (slots_.empty()) {
    std::filesystem::create_directories(path_.parent_path());
    ::unlink(path_.c_str());
    std::string head = part_number(piece_count_) + part_number(piece_size_);
    head.resize(place_of(0), '\xff');
    OpenFile(path_, O_RDWR | O_CREAT | O_EXCL).write(0, head);
  }
  OpenFile file(path_, O_RDWR | O_NOFOLLOW);
  if (!slots_.contains(piece)) {
    file.write(entry_of(piece), part_number(next_slot_));
    slots_[piece] = next_slot_++;
  }
  file.write(place_of(slots_[piece]) + offset, bytes);
}

void PartFile::remove() {
  const std::scoped_lock lock(mutex_);
  if (::unlink(path_.c_str()) != 0 && errno != ENOENT) return;
  slots_.clear();
  next_slot_ = 0;
}

}  // namespace plexus::client
