// libFuzzer's entry points. scripts/fuzz shows how to call the program.
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "fuzz/target.hpp"

namespace {

const plexus::fuzz::Target* chosen_target = nullptr;

}  // namespace

// libFuzzer leaves alone the arguments that start with two dashes.
extern "C" int LLVMFuzzerInitialize(const int* argc, char*** argv) {
  std::filesystem::path seed_folder;
  for (const std::string_view argument : std::span(*argv, *argc)) {
    const std::string_view value = argument.substr(argument.find('=') + 1);
    if (argument.starts_with("--seeds=")) seed_folder = value;
    for (const auto* target : plexus::fuzz::targets()) {
      if (argument.starts_with("--target=") && target->name == value) chosen_target = target;
    }
  }
  if (chosen_target == nullptr) {
    std::cerr << "usage: fuzzer --target=NAME [--seeds=FOLDER] [libFuzzer's arguments]; NAME is:\n";
    for (const auto* target : plexus::fuzz::targets()) std::cout << target->name << '\n';
    std::exit(2);
  }
  if (seed_folder.empty()) return 0;
  std::filesystem::create_directories(seed_folder);
  int number = 0;
  for (const std::string& seed : chosen_target->seeds()) {
    std::ofstream(seed_folder / ("seed-" + std::to_string(++number)), std::ios::binary) << seed;
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  chosen_target->run({reinterpret_cast<const char*>(data), size});
  return 0;
}
