// A torrent of `get` or `seed`, with what an earlier run left of it in the state folder.
#pragma once

#include <map>
#include <string>

#include "client/engine/state_folder.hpp"
#include "client/engine/torrent_store.hpp"

namespace plexus::client {

// The info-hash that writes each path. Its files stay its own after a transfer has stopped.
using FileOwners = std::map<std::string, std::string>;

class ResumeFile final : public TorrentStore {
 public:
  struct Request {
    Source source;
    std::filesystem::path folder;
    std::vector<std::string> files;  // terms for choose_files()
    Goal goal = Goal::download;
  };

  ResumeFile(Request request, StateFolder& state, FileOwners& owners);

  // Throws Failure for a choice of no files, or of another torrent's.
  Plan first_plan();

  std::optional<Plan> plan_for(const Source& found) override;
  void on_complete(const Transfer& transfer) override;
  void keep(const Transfer& transfer, const lt::add_torrent_params& state) override;

 private:
  [[nodiscard]] std::string record_name() const { return request_.source.hash() + ".resume"; }
  Plan make_plan(lt::add_torrent_params params, const StateRecord& record);
  [[nodiscard]] std::vector<ListedFile> chosen_files(const Metadata& metadata) const;
  void save(lt::add_torrent_params state, const std::string& stamp);

  Request request_;
  StateFolder& state_;
  FileOwners& owners_;
  Plan plan_;
  std::string whole_stamp_;
};

// Adds what holds whatever became of the files: a link's metadata, peers, and the totals for this
// folder. Set params.save_path first. Gives all that was saved.
lt::add_torrent_params restore_facts(const StateRecord& record, lt::add_torrent_params& params);

}  // namespace plexus::client
