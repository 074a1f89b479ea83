#include "client/daemon/transmission_import.hpp"

#include <algorithm>
#include <cstdlib>

#include <fmt/format.h>
#include <libtorrent/bdecode.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "client/base/text.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/torrent/link.hpp"

namespace plexus::client::daemon {
namespace {

using Node = lt::bdecode_node;

LimitMode imported_mode(const Node& limit, const char* key) {
  return static_cast<LimitMode>(std::clamp<std::int64_t>(limit.dict_find_int_value(key), 0, 2));
}

Priority imported_priority(std::int64_t number) {
  return static_cast<Priority>(std::clamp<std::int64_t>(number, -1, 1));
}

void import_limits(const Node& resume, Record& record) {
  for (const auto& [key, limit] : {std::pair("speed-limit-up", &record.upload_limit),
                                   std::pair("speed-limit-down", &record.download_limit)}) {
    const Node speed = resume.dict_find_dict(key);
    if (!speed) continue;
    *limit = {
        speed.dict_find_int_value("use-speed-limit") != 0,
        std::clamp<std::int64_t>(speed.dict_find_int_value("speed-Bps") / 1000, 0, most_kilobytes)};
  }
  if (const Node ratio = resume.dict_find_dict("ratio-limit")) {
    record.ratio_mode = imported_mode(ratio, "ratio-mode");
    const std::string text(ratio.dict_find_string_value("ratio-limit", "2"));
    record.ratio_limit = std::min(highest_ratio, std::max(0.0, std::strtod(text.c_str(), nullptr)));
  }
  if (const Node idle = resume.dict_find_dict("idle-limit")) {
    record.idle_mode = imported_mode(idle, "idle-mode");
    record.idle_minutes =
        std::clamp<std::int64_t>(idle.dict_find_int_value("idle-limit"), 0, most_minutes);
  }
  record.priority = imported_priority(resume.dict_find_int_value("bandwidth-priority"));
}

void import_history(const Node& resume, Record& record) {
  const auto count = [&](const char* key) {
    return std::clamp<std::int64_t>(resume.dict_find_int_value(key), 0, largest_stored_number);
  };
  record.uploaded = count("uploaded");
  record.downloaded = count("downloaded");
  record.corrupt = count("corrupt");
  if (resume.dict_find_int("added-date")) record.added_at = count("added-date");
  record.done_at = count("done-date");
  record.active_at = count("activity-date");
  record.downloading.seconds = count("downloading-time-seconds");
  record.seeding.seconds = count("seeding-time-seconds");
  record.running = count("paused") == 0;
  const Node labels = resume.dict_find_list("labels");
  for (int i = 0; labels && i < labels.list_size(); ++i) {
    record.labels.emplace_back(labels.list_string_value_at(i));
  }
}

bool stays_inside(const std::filesystem::path& path) {
  return !path.empty() && path.is_relative() &&
         std::find(path.begin(), path.end(), "..") == path.end();
}

// Transmission lists padding too, and so numbers the files as libtorrent does.
void import_files(const Node& resume, const lt::torrent_info& metadata, Record& record) {
  const auto list = [&](const char* key) {
    const Node found = resume.dict_find_list(key);
    return found && found.list_size() == metadata.num_files() ? found : Node();
  };
  const Node skipped = list("dnd");
  const Node priorities = list("priority");
  const Node paths = list("files");
  for (const ListedFile& file : list_files(metadata)) {
    record.choices.push_back(
        {!skipped || skipped.list_int_value_at(file.index) == 0,
         imported_priority(priorities ? priorities.list_int_value_at(file.index) : 0)});
    const std::string path(paths ? paths.list_string_value_at(file.index) : "");
    if (path == file.path || !stays_inside(path)) continue;
    record.renamed[file.index] = path;
    record.name = path.substr(0, path.find('/'));
  }
  while (!record.choices.empty() && record.choices.back() == FileChoice())
    record.choices.pop_back();
}

// Transmission finds its unfinished files under either name, so there is a way back.
void drop_part_endings(const StoredFiles& stored) {
  for (const ListedFile& file : stored.files) {
    const std::filesystem::path path = stored.folder / file.path;
    if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
      std::filesystem::rename(path.native() + ".part", path, ignored);
    }
  }
}

// False if it is there already.
bool import_torrent(const std::filesystem::path& file, Library& library) {
  const Source source = decode_sources(read_file(file, largest_torrent_file), file).at(0);
  if (library.find(source) != nullptr) return false;
  const auto resume_file =
      file.parent_path().parent_path() / "resume" / (file.stem().native() + ".resume");
  const std::string bytes = read_file(resume_file, largest_torrent_file);
  lt::error_code error;
  const Node resume = lt::bdecode(bytes, error, nullptr, deepest_nesting, most_bencoded_values);
  const std::string destination(
      resume.type() == Node::dict_t ? resume.dict_find_string_value("destination") : "");
  if (!destination.starts_with('/') || valid_utf8(destination) != destination) {
    refuse(resume_file.string() + " does not say where the data is");
  }

  Record record = library.new_record(source);
  record.folder = plain_folder(destination);
  import_limits(resume, record);
  import_history(resume, record);
  if (source.metadata) {
    import_files(resume, *source.metadata, record);
    const Metadata renamed = as_renamed(source.metadata, record);
    const auto holds_data = [&](const std::string& folder) {
      drop_part_endings(data_files(folder, *renamed));
      return survey(data_files(folder, *renamed)).found_data;
    };
    const std::string incomplete(resume.dict_find_string_value("incomplete-dir"));
    if (holds_data(record.folder)) {
      // It is checked before it runs.
    } else if (incomplete.starts_with('/') && holds_data(incomplete)) {
      record.folder = plain_folder(incomplete);
    } else if (record.downloaded > 0 || record.uploaded > 0) {
      record.running = false;  // its disk may not be mounted
    }
  }
  Torrent& torrent = library.add(std::move(record), source.metadata);
  if (torrent.record().folder != plain_folder(destination)) {
    library.relocate({&torrent}, plain_folder(destination), true);
  }
  return true;
}

// What our own options set stays, and so does whether we look for peers.
void import_settings(const std::filesystem::path& file, Library& library) {
  if (std::error_code ignored; !std::filesystem::exists(file, ignored)) return;
  Json theirs = parse_json(read_text_file(file));
  if (!theirs.is_object()) refuse(file.string() + " holds no settings");
  theirs["seedRatioLimit"] = theirs["ratio-limit"];
  theirs["seedRatioLimited"] = theirs["ratio-limit-enabled"];
  theirs["encryption"] = theirs["encryption"] == 2 ? Json("required") : Json();
  const Json defaults = Settings::from(DaemonOptions()).to_json();
  const Json ours = library.settings().to_json();
  for (const auto& [key, value] : ours.items()) {
    if (value != defaults[key]) theirs.erase(key);
  }
  if (library.options().listen) theirs.erase("peer-port");
  library.change_settings(library.settings().with(theirs));
}

}  // namespace

void import_transmission(const std::filesystem::path& folder, Library& library,
                         const EventSink& events) {
  const std::string deed = "import " + valid_utf8(plain_folder(std::filesystem::absolute(folder)));
  if (library.has_done(deed)) return;
  std::error_code error;
  std::vector<std::filesystem::path> files(
      std::filesystem::directory_iterator(folder / "torrents", error), {});
  if (error)
    refuse(fmt::format("cannot read {}: {}", (folder / "torrents").string(), error.message()));
  std::sort(files.begin(), files.end());

  int imported = 0;
  bool whole = true;
  const auto attempt = [&](const auto& step) {
    try {
      step();
    } catch (const Failure& failure) {
      whole = whole && failure.code() != ExitCode::disk;
      events({"warning", Event::Level::warning, std::string("not imported: ") + failure.what()});
    }
  };
  attempt([&] { import_settings(folder / "settings.json", library); });
  for (const std::filesystem::path& file : files) {
    if (!is_named_as_source(file.native())) continue;
    attempt([&] { imported += import_torrent(file, library) ? 1 : 0; });
  }
  if (whole) library.note_done(deed);  // otherwise again, once we may read the files
  events({"imported",
          Event::Level::notice,
          "imported " + format_count(imported, "torrent") + " from Transmission",
          {{"count", imported}}});
}

}  // namespace plexus::client::daemon
