#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "client/daemon/import/import.hpp"
#include "client/daemon/import/resume.hpp"
#include "client/torrent/link.hpp"

namespace plexus::client::daemon {
namespace {

namespace fs = std::filesystem;

struct Arrival {
  std::size_t position;  // in Transmission's queue
  Record record;
  Metadata metadata;
};

std::vector<fs::path> files_in(const fs::path& folder, std::error_code& error) {
  std::vector<fs::path> files(fs::directory_iterator(folder, error), {});
  std::sort(files.begin(), files.end());
  return files;
}

// Only version 4.1 stores it. The earlier ones queue torrents as they are added.
std::map<std::string, std::size_t> queue_positions(const Json& files) {
  std::map<std::string, std::size_t> positions;
  for (const Json& file : files) {
    if (file.is_string())
      positions.emplace(fs::path(file.get<std::string>()).stem(), positions.size());
  }
  return positions;
}

// A file that ends in .bin is Transmission's own copy, of a list beside it or of the one at its
// URL.
void import_block_lists(const fs::path& folder, Library& library, const EventSink& events) {
  std::error_code none;
  std::vector<AddressRange> ranges;
  for (const fs::path& file : files_in(folder, none)) {
    try {
      if (file.extension() != ".bin") {
        const auto more =
            parse_block_list(read_file(file, largest_block_list), file, ListKeeper::other);
        ranges.insert(ranges.end(), more.begin(), more.end());
      } else if (library.settings().block_list_url.empty() &&
                 !exists(fs::path(file).replace_extension(), none)) {
        refuse(file.string() + " is in Transmission's own format; give --block-list-url");
      }
    } catch (const Failure& failure) {
      events({"warning", Event::Level::warning,
              std::string("a blocklist is not imported: ") + failure.what()});
    }
  }
  if (!ranges.empty()) library.block_lists().keep_imported(std::move(ranges));
}

void admit(Arrival arrival, Library& library, const EventSink& events) {
  Torrent& torrent = library.add(std::move(arrival.record), arrival.metadata, true);
  const Record& record = torrent.record();
  if (!record.needs_check && !record.pieces.empty()) torrent.look_for_data();
  if (record.honours_session_limits) return;
  events({"warning",
          Event::Level::warning,
          "honorsSessionLimits was off, but here those limits hold for all",
          {},
          record.name,
          record.hash});
}

}  // namespace

void import_torrents(Library& library, const EventSink& events) {
  const fs::path& folder = library.options().import_transmission;
  if (folder.empty() || library.has_done(import_deed(library.options()))) return;
  library.commit();
  std::error_code error;
  const std::vector<fs::path> files = files_in(folder / "torrents", error);
  if (error)
    refuse(fmt::format("cannot read {}: {}", (folder / "torrents").string(), error.message()));
  const bool may_run =
      !loses_proxy(Arguments(read_imported_json(folder / "settings.json")), library.options());
  import_block_lists(folder / "blocklists", library, events);

  bool whole = true;
  const auto attempt = [&](const auto& step) {
    try {
      step();
    } catch (const Failure& failure) {
      whole = whole && failure.code() != ExitCode::disk;
      events({"warning", Event::Level::warning, std::string("not imported: ") + failure.what()});
    }
  };
  std::map<std::string, std::size_t> positions;
  attempt([&] { positions = queue_positions(read_imported_json(folder / "queue.json")); });
  std::vector<Arrival> arrivals;
  for (const fs::path& file : files) {
    if (!is_named_as_source(file.native())) continue;
    attempt([&] {
      const Source source = decode_sources(read_file(file, largest_torrent_file), file).at(0);
      if (library.find(source) != nullptr) return;
      Record record = library.new_record(source);
      import_resume(folder / "resume" / (file.stem().native() + ".resume"), source.metadata,
                    record);
      record.running = record.running && may_run;
      const auto position = positions.find(file.stem());
      arrivals.push_back({position != positions.end() ? position->second : SIZE_MAX,
                          std::move(record), source.metadata});
    });
  }
  // A link's file may lie beside its torrent's.
  std::set<std::string> with_metadata;
  for (const Arrival& arrival : arrivals) {
    if (arrival.metadata) with_metadata.insert(arrival.record.hash);
  }
  std::ranges::stable_sort(arrivals, {}, [](const Arrival& each) {
    return std::pair(each.position, each.record.added_at);
  });

  int imported = 0;
  for (Arrival& arrival : arrivals) {
    const std::string& hash = arrival.record.hash;
    if (library.find(hash) != nullptr || (!arrival.metadata && with_metadata.contains(hash)))
      continue;
    attempt([&] {
      admit(std::move(arrival), library, events);
      ++imported;
    });
  }
  if (whole)
    library.note_done(
        import_deed(library.options()));  // otherwise again, once we may read the files
  events({"imported",
          Event::Level::notice,
          "imported " + format_count(imported, "torrent") + " from Transmission",
          {{"count", imported}}});
}

}  // namespace plexus::client::daemon
