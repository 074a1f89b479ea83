#include "client/engine/web_run.hpp"

#include <fmt/format.h>
#include <libtorrent/torrent_info.hpp>

#include "client/base/url.hpp"

namespace plexus::client {

std::string web_seed_url(std::string seed, const std::vector<std::string>& names, bool only_file) {
  seed.erase(std::min(seed.find('#'), seed.size()));
  const std::string query = seed.substr(std::min(seed.find('?'), seed.size()));
  std::string url = seed.substr(0, seed.size() - query.size());
  const bool is_folder =
      url.ends_with('/') || url.find('/', url.find("//") + 2) == std::string::npos;
  if (names.size() == 1 && !is_folder) return seed;
  if (url.ends_with('/')) url.pop_back();
  // libtorrent takes a folder of one file for that file, and some torrents were made to suit it.
  if (only_file && names.size() > 1 && names[0] != names.back() &&
      percent_decode(url).ends_with("/" + names.back())) {
    return url + query;
  }
  for (const std::string& name : names) {
    if (!name.empty() && name != "." && name != "..") url += "/" + percent_encode(name);
  }
  return url + query;
}

void WebRun::fetch(WebClient& client) try {
  const lt::file_storage& files = metadata->files();
  const choker::Bytes stop =
      std::min(choker::Bytes{end} * files.piece_length(), files.total_size());
  for (choker::Bytes at = choker::Bytes{first} * files.piece_length(); at < stop && !cancelled;) {
    const lt::file_index_t file = files.file_index_at_offset(at);
    const choker::Bytes start = files.file_offset(file);
    const WebClient::Range range{at - start, std::min(stop - start, files.file_size(file))};
    if (files.pad_file_at(file)) {
      take(std::string(std::min(range.to - range.from, choker::mib), 0));
      at += std::min(range.to - range.from, choker::mib);
    } else {
      fetch_part(client, static_cast<int>(file), range);
      at = start + range.to;
    }
  }
} catch (const WebTrouble& thrown) {
  trouble = thrown;
}

// It asks again for the rest for as long as each answer brings some.
void WebRun::fetch_part(WebClient& client, int file, WebClient::Range range) {
  const choker::Bytes size = metadata->files().file_size(lt::file_index_t(file));
  const auto take_wanted = [&](const WebClient::Place& place, std::string_view bytes) {
    if (place.file_size.value_or(size) < range.to || (!place.ranged && place.file_size > size)) {
      lacking_file = file;
      throw WebTrouble(fmt::format("has {} bytes, not {}", *place.file_size, size));
    }
    if (place.offset > range.from) throw WebTrouble("sends another part than was asked for");
    // Each run would have to wait for all that comes before it, so they must be made longer.
    if (!place.ranged && !takes_whole_files && size > choker::mib && range.to - range.from < size &&
        place.offset == 0) {
      ranges_ignored = cancelled = true;
      return false;
    }
    on_bytes(std::ssize(bytes));
    const choker::Bytes early = std::min(range.from - place.offset, std::ssize(bytes));
    const std::string_view wanted = bytes.substr(early, range.to - range.from);
    range.from += std::ssize(wanted);
    take(wanted);
    return !cancelled && place.offset + std::ssize(bytes) <= range.to;
  };
  while (range.from < range.to && !cancelled) {
    const choker::Bytes before = range.from;
    try {
      client.get(url_of(file), range, take_wanted, [this] { return cancelled.load(); });
      if (range.from == before && !cancelled) throw WebTrouble("sends none of what was asked for");
    } catch (const WebTrouble& thrown) {
      const bool is_busy = thrown.status == 408 || thrown.status == 429;
      if (thrown.status / 100 == 4 && !is_busy) lacking_file = file;
      if (range.from == before) throw;
    }
  }
}

void WebRun::take(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t size = metadata->piece_size(lt::piece_index_t(piece));
    const std::string_view part = bytes.substr(0, size - bytes_.size());
    bytes.remove_prefix(part.size());
    if (bytes_.append(part).size() < size) return;
    on_piece(piece, bytes_);
    bytes_.clear();
    ++piece;
  }
}

}  // namespace plexus::client
