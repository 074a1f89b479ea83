// Each returns when it has succeeded, and otherwise throws Failure.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "client/cli/options/options.hpp"

namespace plexus::client {

void run_get(const std::vector<std::string>& sources, const Options& options);
void run_seed(const std::vector<std::string>& sources, const Options& options);
void run_info(const std::string& source, const Options& options, bool json);
void run_verify(const std::string& source, const Options& options);

struct StreamOptions {
  choker::Endpoint http{choker::Address::v4(0x7f000001), 0};
  std::string player;                            // a shell command; empty: none
  std::optional<choker::Duration> read_timeout;  // empty: the usual one
};

void run_stream(const std::string& source, const Options& options, const StreamOptions& stream);

void run_daemon(const Options& options);
void run_status(const Options& options);

struct CreateOptions {
  std::filesystem::path content;
  std::filesystem::path output;  // "-": standard output
  std::string format = "v1";     // or "v2" or "hybrid"
  std::string piece_size;        // empty: chosen from the size
  std::vector<std::string> trackers;
  std::vector<std::string> web_seeds;
  std::vector<std::string> excluded;  // shell patterns
  std::string comment;
  std::string source;
  bool keep_attributes = false;
  bool is_private = false;
  bool json = false;
};

void run_create(const CreateOptions& options);

}  // namespace plexus::client
