#pragma once

#include <algorithm>

#include "client/base/failure.hpp"
#include "lab/system/process.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {

// The failure's message.
inline std::string refusal(const std::function<void()>& attempt,
                           client::ExitCode code = client::ExitCode::bad_input) {
  try {
    attempt();
  } catch (const client::Failure& failure) {
    CHECK(failure.code() == code);
    return failure.what();
  }
  return "accepted";
}

inline void check_refused(const lab::ProcessResult& result, int exit_code,
                          const std::string& cause) {
  CAPTURE(result.errors, cause);
  CHECK(result.exit_code == exit_code);
  CHECK(contains(result.errors, cause));
  CHECK(std::count(result.errors.begin(), result.errors.end(), '\n') == 1);
  CHECK(result.output.empty());
}

}  // namespace plexus::test
