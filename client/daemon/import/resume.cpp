#include "client/daemon/import/resume.hpp"

#include <algorithm>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/content.hpp"
#include "client/daemon/library/data_files.hpp"

namespace plexus::client::daemon {
namespace {

// So that it is read as a request is, in either spelling. The decoder has bounded the depth.
Json json_of(const lt::bdecode_node& node) {
  if (node.type() == lt::bdecode_node::int_t) return node.int_value();
  if (node.type() == lt::bdecode_node::string_t) return std::string(node.string_value());
  Json json;
  for (int i = 0; node.type() == lt::bdecode_node::list_t && i < node.list_size(); ++i)
    json.push_back(json_of(node.list_at(i)));
  for (int i = 0; node.type() == lt::bdecode_node::dict_t && i < node.dict_size(); ++i) {
    json[std::string(node.dict_at(i).first)] = json_of(node.dict_at(i).second);
  }
  return json;
}

void import_limits(const Arguments& resume, Record& record) {
  for (const auto& [key, limit] : {std::pair("speed-limit-up", &record.upload_limit),
                                   std::pair("speed-limit-down", &record.download_limit)}) {
    const Arguments speed = resume.within(key);
    assign_given(limit->on, speed.flag("use-speed-limit"));
    assign_given(record.honours_session_limits, speed.flag("use-global-speed-limit"));
    if (const auto bytes = speed.amount("speed-Bps", 1000 * most_kilobytes))
      limit->kilobytes = *bytes / 1000;
  }
  assign_given(record.ratio_mode, resume.within("ratio-limit").whole("ratio-mode", 0, 2));
  assign_given(record.ratio_limit,
               resume.within("ratio-limit").number("ratio-limit", 0, highest_ratio));
  assign_given(record.idle_mode, resume.within("idle-limit").whole("idle-mode", 0, 2));
  assign_given(record.idle_minutes, resume.within("idle-limit").amount("idle-limit", most_minutes));
  assign_given(record.priority, resume.whole("bandwidth-priority", -1, 1));
  assign_given(record.peer_limit, resume.amount("max-peers", most_peers));
  assign_given(record.group, resume.text("group"));
  assign_given(record.first_piece, resume.whole("sequential_download_from_piece", 0, most_pieces));
  if (const auto sequential = resume.flag("sequential_download")) {
    record.order = *sequential ? PieceOrder::sequential : PieceOrder::rarest_first;
  }
}

void import_history(const Arguments& resume, Record& record) {
  for (const auto& [key, count] :
       {std::pair("uploaded", &record.uploaded), std::pair("downloaded", &record.downloaded),
        std::pair("corrupt", &record.corrupt), std::pair("added-date", &record.added_at),
        std::pair("done-date", &record.done_at), std::pair("activity-date", &record.active_at),
        std::pair("downloading-time-seconds", &record.downloading.seconds),
        std::pair("seeding-time-seconds", &record.seeding.seconds)}) {
    assign_given(*count, resume.whole(key, 0, largest_stored_number / 2));
  }
  record.running = !resume.flag("paused").value_or(false);
  assign_given(record.labels, resume.texts("labels"));
}

bool stays_inside(const std::filesystem::path& path) {
  return !path.empty() && path.is_relative() &&
         std::find(path.begin(), path.end(), "..") == path.end();
}

void take_path(const ListedFile& file, const std::string& path, Record& record) {
  if (path == file.path || !stays_inside(path) || valid_utf8(path) != path) return;
  record.renamed[file.index] = path;
  record.name = path.substr(0, path.find('/'));
}

// Transmission's lists have padding too, as libtorrent's have. Some versions leave out empty files.
template <typename Item>
std::optional<Item> item_for(const std::optional<std::vector<Item>>& list, int files, int index,
                             int among_full, int full_files) {
  if (list && std::ssize(*list) == files) return (*list)[index];
  if (list && std::ssize(*list) == full_files && among_full >= 0) return (*list)[among_full];
  return std::nullopt;
}

void import_files(const Arguments& resume, const lt::torrent_info& metadata, Record& record) {
  std::vector<int> among_full;
  int full_files = 0;
  for (const lt::file_index_t file : metadata.files().file_range()) {
    among_full.push_back(metadata.files().file_size(file) > 0 ? full_files++ : -1);
  }
  const auto skipped = resume.wholes("dnd");
  const auto priorities = resume.wholes("priority");
  const auto paths = resume.texts("files");
  for (const ListedFile& file : list_files(metadata)) {
    const auto in = [&](const auto& list) {
      return item_for(list, metadata.num_files(), file.index, among_full[file.index], full_files);
    };
    record.choices.push_back(
        {in(skipped).value_or(0) == 0,
         static_cast<Priority>(std::clamp<std::int64_t>(in(priorities).value_or(0), -1, 1))});
    take_path(file, in(paths).value_or(""), record);
  }
  record.trim_choices();
}

// Version 3 spells names for Windows, and does not store them.
std::string as_in_version_3(const std::string& path) {
  std::filesystem::path spelled;
  for (std::string name : split(path, '/')) {
    std::ranges::replace_if(
        name,
        [](char sign) {
          return static_cast<unsigned char>(sign) < ' ' ||
                 std::string_view("\"*:<>?\\|").find(sign) != std::string::npos;
        },
        '_');
    name.erase(name.find_last_not_of(". ") + 1);
    name.erase(0, name.find_first_not_of(' '));
    if (!name.empty()) spelled /= name;
  }
  return spelled;
}

// The pieces of which Transmission has the first block.
Pieces claimed_pieces(const Arguments& progress, const lt::torrent_info& metadata) {
  const Json* blocks = progress.find("blocks");
  const std::string bits =
      blocks != nullptr && blocks->is_string() ? blocks->get<std::string>() : "none";
  if (bits == "all" || progress.text("have") == "all") return Pieces(metadata.num_pieces(), true);
  Pieces pieces(metadata.num_pieces(), false);
  if (bits == "none") return pieces;
  const lt::bitfield held(bits.data(), static_cast<int>(8 * bits.size()));
  for (const lt::piece_index_t piece : pieces.range()) {
    const choker::Bytes block =
        choker::Bytes{metadata.piece_length()} * static_cast<int>(piece) / choker::block_size;
    if (block < held.size() && held[static_cast<int>(block)]) pieces.set_bit(piece);
  }
  return pieces;
}

void find_data(const Arguments& resume, const Metadata& metadata, Record& record) {
  record.part_names = true;
  Record apart = record;
  if (const std::string folder = resume.text("incomplete-dir").value_or("");
      folder.starts_with('/') && plain_folder(folder) != record.folder) {
    apart.destination = std::exchange(apart.folder, plain_folder(folder));
  }
  for (Record tried : {record, apart}) {
    const auto holds_data = [&] {
      return survey(data_files(tried.folder, *as_found(metadata, tried))).found_data;
    };
    if (!holds_data() && tried.renamed.empty()) {
      for (const ListedFile& file : list_files(*metadata))
        take_path(file, as_in_version_3(file.path), tried);
    }
    if (!holds_data()) continue;
    record = std::move(tried);  // it is checked before it runs
    return;
  }
  const Pieces claimed = claimed_pieces(resume.within("progress"), *metadata);
  if (!claimed.all_set() && record.done_at == 0) record = std::move(apart);
  keep_pieces(record, claimed);
  const bool has_history = record.downloaded > 0 || record.uploaded > 0;
  if (claimed.none_set() && has_history) record.running = false;
}

}  // namespace

void import_resume(const std::filesystem::path& file, const Metadata& metadata, Record& record) {
  const std::string bytes = read_file(file, largest_torrent_file);
  lt::error_code error;
  const lt::bdecode_node root =
      lt::bdecode(bytes, error, nullptr, deepest_nesting, most_bencoded_values);
  const Json fields = error ? Json() : json_of(root);
  const Arguments resume(fields);
  const std::string destination = resume.text("destination").value_or("");
  if (!destination.starts_with('/') || valid_utf8(destination) != destination) {
    refuse(file.string() + " does not say where the data is");
  }
  record.folder = plain_folder(destination);
  import_limits(resume, record);
  import_history(resume, record);
  if (!metadata) return;
  import_files(resume, *metadata, record);
  const bool wants_part_names = record.part_names;
  find_data(resume, metadata, record);
  // Unless the settings ask for them, such names are kept only where there are some.
  if (wants_part_names || !record.pieces.empty()) return;
  const DiskSurvey with_parts = survey(data_files(record.folder, *as_found(metadata, record)));
  record.part_names = false;
  record.part_names =
      with_parts.stamp != survey(data_files(record.folder, *as_found(metadata, record))).stamp;
}

}  // namespace plexus::client::daemon
